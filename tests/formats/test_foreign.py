"""Formats that are not read are named, however they come; and a refusal tells a size from its limit."""

import gzip
import shutil

import pytest

from schemas.findings import InputError
from tasks.examples.init_study import init_study
from tasks.formats.memory import check_limit
from tests.support import builders

FILES = {
    "CIF": "HDMADE.UP.PD260302    0203260130AB12CDEAB12CDDFA020326020327\nBSNA123452603022612121111100 POO2A01\n",
    "HRDF": "*Z 000101 000011   001\n*G S   8500001 8500002\n8500001 Aue     00600\n8500002 Dom 00604\n",
    "NeTEx": '<?xml version="1.0"?>\n<PublicationDelivery xmlns="http://www.netex.org.uk/netex" version="1.1"/>\n',
}


@pytest.mark.parametrize("form", FILES)
def test_a_format_that_is_not_read_is_named_with_the_way_to_gtfs(tmp_path, form):
    folder = tmp_path / "given"
    folder.mkdir()
    for number in (1, 2):
        (file := folder / f"part{number}.{'xml' if form == 'NeTEx' else 'txt'}").write_text(FILES[form])
    (tmp_path / "packed.gz").write_bytes(gzip.compress(file.read_bytes()))
    zipped = shutil.make_archive(tmp_path / "given", "zip", folder)
    words = rf"\b{form}\b.*railregen reads GTFS.* to GTFS, for example with"
    for path in (file, folder, tmp_path / "packed.gz", tmp_path / zipped):
        with pytest.raises(InputError, match=words):
            init_study(path, tmp_path / "study", None, [])
    for key, path in (("gtfs", file), ("gtfs", folder), ("sheets", file), ("railml", file)):
        (tmp_path / "study.toml").write_text(f"[timetable]\n{key} = '{path}'")
        with pytest.raises(InputError, match=words):
            builders.load(tmp_path / "study.toml")


@pytest.mark.parametrize(
    ("count", "words"),
    [
        (2**31, "2.0 GiB; the limit is 1.0 GiB."),
        (2**30 + 2**25, "1.03 GiB; the limit is 1.00 GiB."),
        (2**30 + 1, "1,073,741,825 bytes; the limit is 1,073,741,824 bytes."),
    ],
)
def test_a_size_never_reads_like_its_limit(count, words):
    with pytest.raises(InputError) as raised:
        check_limit(count, 2**30, "the file has", "big.csv")
    assert str(raised.value) == f"big.csv: the file has {words}"
