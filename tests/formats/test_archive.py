"""Feeds as they are packed, and the limits on them."""

import io
import zipfile

import pytest

from schemas import limits
from schemas.findings import InputError
from tasks.formats.archive import open_archive
from tests.support import builders

FILES = {"stop_times.txt": b"calls", "stops.txt": b"stops"}


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return path


def refusal(path):
    with pytest.raises(InputError) as caught:
        open_archive(path)
    return str(caught.value)


@pytest.mark.parametrize("folder", ["", "feed/", "a/b/", "feed\\", "./"])
def test_a_zip_with_or_without_a_subfolder(tmp_path, folder):
    files = {folder + name: data for name, data in FILES.items()} | {"__MACOSX/feed/stop_times.txt": b""}
    assert open_archive(zipped(tmp_path / "feed.zip", files)).files == FILES


def test_a_folder_leaves_out_studies_and_results(tmp_path):
    (tmp_path / "results").mkdir()
    for name, data in (FILES | {"study.toml": b"", "railregen.duckdb": b"", "results/stop_times.txt": b""}).items():
        (tmp_path / name).write_bytes(data)
    assert open_archive(tmp_path).files == FILES


@pytest.mark.slow
def test_file_names_in_capitals_or_as_csv(tmp_path):
    study = builders.write_study(tmp_path, [builders.trip("T", "A B", 100)])
    (tmp_path / "gtfs/stops.txt").rename(tmp_path / "gtfs/STOPS.TXT")
    (tmp_path / "gtfs/stop_times.txt").rename(tmp_path / "gtfs/stop_times.csv")
    assert builders.load(study).original.tolist() == [100, 100, 180, 180]


@pytest.mark.parametrize("name", ["../x.txt", "a/../../x.txt", "/x.txt", "C:/x.txt", "..\\x.txt"])
def test_a_path_that_leads_out_is_refused(tmp_path, name):
    assert "leads out of the archive" in refusal(zipped(tmp_path / "feed.zip", FILES | {name: b""}))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"a/stop_times.txt": b"", "b/stop_times.txt": b""}, "it holds several feeds: a, b."),
        ({"rail.zip": b""}, "no GTFS feed. If the feed is rail.zip, give that zip itself."),
        ({"a/stop_times.txt": b"", "a\\stop_times.txt": b""}, "holds a/stop_times.txt twice"),
    ],
)
def test_a_zip_that_is_not_one_feed(tmp_path, files, words):
    assert words in refusal(zipped(tmp_path / "feed.zip", files))


def feed_of(*route_types):
    routes = "route_id,route_type\n" + "".join(f"R{kind},{kind}\n" for kind in route_types)
    return FILES | {"routes.txt": routes.encode()}


def zip_of_zips(path, **feeds):
    return zipped(path, {f"{name}/google.zip": zipped(io.BytesIO(), files).getvalue() for name, files in feeds.items()})


def test_of_several_inner_feeds_the_one_with_rail_routes_is_read(tmp_path):
    archive = open_archive(zip_of_zips(tmp_path / "all.zip", bus=feed_of(3, 714), rail=feed_of(3, 1), ship=feed_of(4)))
    assert archive.files == feed_of(3, 1)
    assert "of its 3 feeds only rail/google.zip has rail routes" in archive.notes[0].message
    found = refusal(zip_of_zips(tmp_path / "all.zip", tram=feed_of(0), rail=feed_of(2), bus=feed_of(3)))
    assert "several feeds with rail routes: tram/google.zip, rail/google.zip." in found


def test_inner_feeds_are_held_to_the_same_limits(tmp_path, monkeypatch):
    path = zip_of_zips(tmp_path / "all.zip", rail=feed_of(1) | {"../x": b""})
    assert "leads out of the archive" in refusal(path)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1 << 20)
    path = zip_of_zips(tmp_path / "all.zip", rail=feed_of(1) | {"shapes.txt": bytes(2 << 20)})
    assert "it unpacks to 2.0 MiB; the limit is 1.0 MiB." in refusal(path)


def test_a_broken_or_absent_zip(tmp_path):
    path = zipped(tmp_path / "feed.zip", FILES)
    path.write_bytes(path.read_bytes()[:-30])
    assert "feed.zip: this is no zip that can be read" in refusal(path)
    assert "there is no such file" in refusal(tmp_path / "absent.zip")
    assert "File name too long" in refusal(tmp_path / ("x" * 300))


@pytest.mark.parametrize(
    ("limit", "most", "words"),
    [
        ("UNPACKED_BYTES", 1 << 20, "it unpacks to 2.0 MiB; the limit is 1.0 MiB."),
        ("FILE_BYTES", 1 << 20, "a file in it unpacks to 2.0 MiB; the limit is 1.0 MiB."),
        ("FILE_BYTES", 100, "the file has"),
        ("ARCHIVE_MEMBERS", 2, "there are 3 files in it; the limit is 2."),
    ],
)
def test_limits_on_size(tmp_path, monkeypatch, limit, most, words):
    path = zipped(tmp_path / "feed.zip", FILES | {"shapes.txt": bytes(2 << 20)})
    monkeypatch.setattr(limits, limit, most)
    assert words in refusal(path)
