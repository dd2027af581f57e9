"""Rig files as Windows editors and word processors leave them."""

import unicodedata

import pytest

from gearwatch import InputError, load_rig

TEXT = '# Prüfstand, 25 °C\nname = "Côté #2"  # µ\n\n[recording]\nrate_hz = 1000.5\n'
PLAIN_NAME = TEXT.replace("Côté", "Cote")


def load(tmp_path, data):
    (tmp_path / "rig.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_rig(tmp_path / "rig.toml")


@pytest.mark.parametrize(
    "data",
    [
        *(
            TEXT.replace("\n", "\r\n").encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")
        ),
        TEXT.replace("\n", "\r"),
        TEXT + "\x1a",
        ("\ufeff" + TEXT).encode("utf-16"),
        unicodedata.normalize("NFD", TEXT),
    ],
    ids=range(8),
)
def test_any_unicode_gives_the_same_rig(tmp_path, data):
    rig = load(tmp_path, data)
    assert (rig.name, rig.recording.rate_hz) == ("Côté #2", 1000.5)


def test_a_code_page_does_no_harm_in_comments(tmp_path):
    assert load(tmp_path, PLAIN_NAME.encode("cp1252")).name == "Cote #2"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT.encode("cp1252"), "line 2: the text is not UTF-8"),
        (TEXT.replace('"', "”"), "straight quotes"),
        (TEXT.replace("1000.5", "1000,5"), "decimal point"),
        (TEXT.replace("1000.5", "1000 Hz"), "number alone"),
        (TEXT.replace("rate_hz ", "rate_hz\xa0"), "no-break"),
        (TEXT + 'member = "C:\\data"', "single quotes"),
        (TEXT + "decimal = comma", "text in quotes"),
        (TEXT + "decimal =", "Give the key a value"),
        (f"```toml\n{TEXT}```", "``` lines"),
    ],
    ids=range(9),
)
def test_a_slip_is_named_with_its_remedy(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, data)
