"""Which code page a sheet is in, when all that it has beyond times is a few names."""

import codecs
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress

from schemas.findings import Findings
from tasks.formats.text import CODE_PAGES, mark
from tasks.formats.workbook import is_workbook
from tasks.ingest.sheets.words import TELLING

CANDIDATES = (*CODE_PAGES, "euc_jp", "koi8_r")
# The detector knows some code pages only as their supersets.
SUPERSETS = {"gbk": "gb18030", "cp950": "big5hkscs", "euc_jp": "euc_jis_2004"}
# The letters of the Western European languages. Names in one of them need no statistics.
WESTERN = ("äöüßé", "àâçéèêëîïôùûüœ", "áéíóúüñªº", "áàâãçéêíóôõúªº", "àèéìòù", "åäöæøé", "àçèéíïòóúü·")
KANA = re.compile("[ぁ-ヶ]")
SIGNS = "½–—‘’“”…°\xa0"  # noqa: RUF001


def code_page_of(contents: Mapping[str, bytes], findings: Findings) -> str | None:
    """Returns one code page for all the files that are not Unicode, so that a station has the same name in each."""
    legacy = {file: data for file, data in contents.items() if not is_workbook(data) and not _is_unicode(data)}
    if not legacy:
        return None
    # Times say nothing of a code page, and would drown what does.
    fields = dict.fromkeys(re.split(rb'[,;"\t\r\n]', b"\n".join(legacy.values())))
    code_page = _likeliest(b" ".join(field for field in fields if not field.isascii()))
    for file in legacy:
        findings.assume(f"the file is not Unicode, and was read as {code_page}.", file, "If not, set `encoding`.")
    return code_page


def _is_unicode(data: bytes) -> bool:
    """Tells whether a file is Unicode, or no text at all, which its reader will say."""
    try:
        data.decode()
    except UnicodeDecodeError:
        return bool(mark(data)) or b"\0" in data
    return True


def _share_of_signs(text: str) -> float:
    beyond = [letter for letter in text if not letter.isascii() and letter not in SIGNS]
    return sum(unicodedata.category(letter)[0] not in "LM" for letter in beyond) / max(len(beyond), 1)


def _likeliest(sample: bytes) -> str:
    import chardet

    texts = {}
    for code_page in CANDIDATES:
        with suppress(UnicodeDecodeError):
            texts[code_page] = sample.decode(code_page).lower()
    known = {code_page: sum(word in text for word in TELLING) for code_page, text in texts.items()}
    if len(KANA.findall(texts.get("cp932", ""))) > 2:
        known["cp932"] += 1
    likely = [code_page for code_page in texts if known[code_page] == max(known.values())]
    # A wrong code page makes signs of letters.
    signs = {code_page: _share_of_signs(texts[code_page]) for code_page in likely}
    likely = [code_page for code_page in likely if signs[code_page] <= min(signs.values()) + 0.15]
    if "cp1252" in likely:
        beyond = [letter for letter in texts["cp1252"] if not letter.isascii() and letter not in SIGNS]
        if 2 * len(beyond) < len(sample) and any(set(beyond) <= set(letters) for letters in WESTERN):
            return "cp1252"
    names = {codecs.lookup(SUPERSETS.get(code_page, code_page)).name: code_page for code_page in likely}
    found = chardet.detect(sample, include_encodings=names, no_match_encoding=next(iter(names)), compat_names=False)
    return names.get(codecs.lookup(found["encoding"] or likely[0]).name, likely[0])
