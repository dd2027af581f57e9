"""Text as people and instruments save it gives the clean file's result, or a message that names the cause."""

import gzip
import re
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from gearwatch import InputError
from gearwatch.recordings.text import decoding
from tests.host.recordings.reading import read

COUNT = 300
RANDOM = np.random.default_rng(5)
A, B = RANDOM.normal(0, 1, COUNT).round(4), RANDOM.normal(0, 2000, COUNT).round(2)
MIDNIGHT = datetime(2025, 3, 13, 23, 59, 59, 900_000)


def table(row="{t:.3f},{a:.4f},{b:.2f}", head="time,a,b\n"):
    clocks = [MIDNIGHT + timedelta(milliseconds=i) for i in range(COUNT)]
    return head + "".join(row.format(i=i, t=i / 1000, a=A[i], b=B[i], clock=clocks[i]) + "\n" for i in range(COUNT))


def commas(text):
    return text.replace(".", ",")


def with_line(number, line, text=None):
    lines = (text or table()).split("\n")
    lines[number - 1 : number] = line
    return "\n".join(lines)


CLEAN = table()
SAME = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": table("{t:8.3f} {a:10.4f} {b:10.2f}", "# time [s]   a (V)   b (V)\n"),
    "aligned with tabs": table("{t:.3f}\t\t{a:.4f} \t{b:.2f}", "time\t\ta\tb\n"),
    "decimal commas": commas(CLEAN.replace(",", ";")),
    "decimal commas and tabs": commas(CLEAN.replace(",", "\t")),
    "decimal commas and spaces": commas(CLEAN.replace(",", " ")),
    "quoted decimal commas": commas(table('"{t:.3f}","{a:.4f}","{b:.2f}"')),
    "thousands commas": table('{t:.3f},{a:.4f},"{b:,.2f}"'),
    "thousands points": table("{t:.3f};{a:.4f};{b:,.2f}", "time;a;b\n").translate(str.maketrans(",.", ".,")),
    "typographic minus": CLEAN.replace("-", "−"),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "titles": "Gear test 12, run 3\n\nOperator,Kim\nLoad,50,%\nPoints,300\n\n" + CLEAN,
    "titles from a spreadsheet": "Gear test,,\nLoad,50,\n,,\n" + CLEAN,
    "units row": table(head="time,a,b\ns,V,V\n"),
    "units row of dashes": table(head="time,a,b\n-,-,-\n"),
    "group row": table(head="Values,,\ntime,a,b\n"),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank rows": CLEAN.replace("\n", "\n\n") + ",,\n,,\n  \n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators under the heading": table("{t:.3f},{a:.4f},{b:.2f},"),
    "index": table("{i},{t:.3f},{a:.4f},{b:.2f}", ",time,a,b\n"),
    "time last": table("{a:.4f},{b:.2f},{t:.3f}", "a,b,TIME\n"),
    "ms": table("{i},{a:.4f},{b:.2f}", "Time (ms),a,b\n"),
    "ms in the name": table("{i},{a:.4f},{b:.2f}", "time_ms,a,b\n"),
    "µs in a units row": table("{i}000,{a:.4f},{b:.2f}", "Zeit,a,b\n[µs],[V],[V]\n"),
    **{
        f"ms as {name}": table("{i},{a:.4f},{b:.2f}", f'"{name}",a,b\n')
        for name in ("TimeMs", "Time, ms", "time_in_ms", "Time <msecs>", "Время, мс", "Time\n[ms]")
    },
    "ms over unknown units": table("{i},{a:.4f},{b:.2f}", "time,a,b\nms,-,-\n"),
    "names like units under a title": table(head="Run 1,by Kim,today\nt,a,b\n"),
    "a timetable's seconds": table("{t:g} sec,{a:.4f},{b:.2f}"),
    "durations from pandas": table("0 days 00:00:{t:09.6f},{a:.4f},{b:.2f}"),
    "stamps with a zone's name": table("{clock:%Y%m%d %H:%M:%S.%f} CET,{a:.4f},{b:.2f}"),
    "one heading for date and time": table("{clock:%Y-%m-%d %H:%M:%S.%f} {a:.4f} {b:.2f}", "time a b\n"),
    "row numbers without a heading": table('"{i}",{t:.3f},{a:.4f},{b:.2f}'),
    "two indices": table("{i},{i},{t:.3f},{a:.4f},{b:.2f}", ",Unnamed: 0,time,a,b\n"),
    "index last": table("{t:.3f},{a:.4f},{b:.2f},{i}", "time,a,b,sample_id\n"),
    "more tabs in the heading": table("{t:.3f}\t{a:.4f}\t{b:.2f}", "time\t\ta\tb\n"),
    "each line in one cell": table('"{t:.3f},{a:.4f},{b:.2f}"', '"time,a,b"\n'),
    "each line in the first of three cells": CLEAN.replace("\n", ";;\n"),
    "thousands apostrophes": table("{t:.3f};{a:.4f};{b:,.2f}", "time;a;b\n").replace(",", "'"),
    "two byte-order marks": ("\ufeff" + CLEAN).encode("utf-8-sig"),
    "spaces, and units after long names": table("{i} {a:.4f} {b:.2f}", "Run time (ms) a (V) b (V)\n"),
    "another separator in the heading": table("{t:.3f};{a:.4f};{b:.2f}"),
    "Unix ms": table("1741910399{i:03d},{a:.4f},{b:.2f}", "timestamp,a,b\n"),
    "ISO stamps": table("{clock:%Y-%m-%dT%H:%M:%S.%f}Z,{a:.4f},{b:.2f}"),
    "time of day": table("{clock:%H:%M:%S.%f},{a:.4f},{b:.2f}"),
    "American stamps": table("{clock:%m/%d/%Y %I:%M:%S.%f %p},{a:.4f},{b:.2f}"),
    "date and time apart": table("{clock:%Y-%m-%d %H:%M:%S.%f} {a:.4f} {b:.2f}", "date time a b\n"),
    "stamp and elapsed time": table("{clock:%H:%M:%S},{t:.3f},{a:.4f},{b:.2f}", "clock,elapsed,a,b\n"),
    "rate in a title": table("{a:.4f},{b:.2f}", "Sampling rate: 1 kHz\na,b\n"),
    "period in a setting": table("{i},{a:.4f},{b:.2f}", "Time interval\t:,1000.00uS\n\nindex,a,b\n"),
    "period under its name": table("{i},{a:.4f},{b:.2f},", "X,a,b,Start,Increment,\nSequence,Volt,Volt,-0.1,1e-03\n"),
    "settings, units, then names": table(head="Model,X1\nVertical Units,V,V\nRecord Length,300,300\nTIME,a,b\n"),
    "a code fence": f"```csv\n{CLEAN}```\n",
}
SAME["German stamps"] = re.sub(
    r"(;-?\d+)\.", r"\1,", table("{clock:%d.%m.%Y %H:%M:%S,%f};{a:.4f};{b:.2f}", "Zeit;a;b\n")
)


@pytest.fixture
def save(tmp_path):
    def write(text, name="recording.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_CHARACTERS", 2000)


def assert_clean(channels, names=("a", "b")):
    assert list(channels) == list(names)
    for channel, values in zip(channels.values(), (A, B), strict=True):
        assert (channel.rate_hz, channel.spans) == (1000, [[0, COUNT]])
        np.testing.assert_array_equal(channel.values, values)


@pytest.mark.parametrize("variant", SAME)
def test_a_variant_gives_the_clean_result(save, variant, request):
    for _ in ("in one block", "in many"):
        channels = read(save(SAME[variant]))
        assert_clean(channels)
        assert channels.warnings == []
        request.getfixturevalue("small_blocks")


def test_files_without_names(save):
    assert_clean(read(save(table(head=""))), ["column2", "column3"])
    assert_clean(read(save(table("{a},{b}", "0,1\n")), rate_hz=1000), ["column1", "column2"])
    assert_clean(read(save(table(head="x-axis,1,2\nsecond,Volt,Volt\n"))), ["column2", "column3"])


def test_settings_to_the_left_of_the_rows(save):
    rows = table(",,,{t:.3f},{a:.4f},{b:.2f},", "").split("\n")
    for row, setting in enumerate(["Record Length,3.0e+02", "Sample Interval,1.0e-03", "Source,CH1"]):
        rows[row] = setting + rows[row][1:]
    assert_clean(read(save("\n".join(rows))), ["column5", "column6"])


def test_stamps_give_the_start(save):
    assert read(save(SAME["ISO stamps"])).start_ns == round(MIDNIGHT.replace(tzinfo=UTC).timestamp() * 10) * 10**8
    assert read(save(table("01/02/2025 {clock:%H:%M:%S.%f},{a},{b}"))).start_ns is None  # January or February


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Côté µ"), ("cp1251", "Ускорение"), ("gbk", "加速度")])
def test_code_pages(save, encoding, name):
    path = save(table(head=f"time,{name},b\n").encode(encoding))
    assert read(path).warned("--encoding")
    channels = read(path, encoding=encoding)
    assert_clean(channels, [name, "b"])
    assert channels.warnings == []


@pytest.mark.parametrize(("rate_hz", "decimals"), [(51200, 6), (12800, 3), (200_000 / 3, 6), (25600, 5), (1024, 3)])
def test_rounded_times_give_the_rate_and_no_gaps(save, rate_hz, decimals):
    channels = read(save("t,a\n" + "".join(f"{i / rate_hz:.{decimals}f},{i % 7}.5\n" for i in range(20_000))))
    assert channels["a"].rate_hz == pytest.approx(rate_hz, rel=1e-9 if rate_hz != 1024 else 1e-4)
    assert channels["a"].spans == [[0, 20_000]]


@pytest.mark.parametrize(("rate_hz", "form"), [(12800, "{:.5g}"), (51200, "{:.6g}"), (200_000 / 3, "{:.4e}")])
def test_times_that_get_coarser_as_they_grow_still_show_only_true_gaps(save, rate_hz, form):
    rows = [*range(140_000), *range(140_100, 150_000)]
    channels = read(save("t,a\n" + "".join(f"{form.format(i / rate_hz)},0.5\n" for i in rows)))
    assert channels["a"].rate_hz == pytest.approx(rate_hz, rel=1e-9)
    np.testing.assert_allclose(channels["a"].spans, [[0, 140_000], [140_100, 150_000]], atol=13)
    assert len(channels.warnings) == 1


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "overload"])
@pytest.mark.parametrize("row", [0, 200])
def test_a_cell_without_a_number_is_a_gap(save, cell, row):
    channels = read(save(with_line(row + 2, [f"{row / 1000:.3f},{cell},{B[row]}"])))
    assert channels["a"].spans == [[0, row], [row + 1, COUNT]][row == 0 :]
    np.testing.assert_array_equal(channels["a"].values, np.delete(A, row))
    np.testing.assert_array_equal(channels["b"].values, B)
    assert channels.warned("a: a gap of 1 missing sample", f"sample {row + 1}")


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("variant", ["clean", "ISO stamps", "period in a setting"])
@pytest.mark.parametrize(("first", "lost"), [(20, 1), (150, 40)])
def test_a_jump_in_time_is_a_gap(save, variant, first, lost):
    lines = SAME[variant].split("\n")
    del lines[first - COUNT - 1 : first + lost - COUNT - 1]
    channels = read(save("\n".join(lines)))
    assert (channels["b"].rate_hz, channels["b"].spans) == (1000, [[0, first], [first + lost, COUNT]])
    assert channels.warned(f"a, b: a gap of {lost} missing")


@pytest.mark.parametrize(
    ("text", "warning", "spans"),
    [
        (CLEAN + CLEAN, "steps back", [[0, 300], [301, 601]]),
        (CLEAN + "End of run 3\n", "Lines without numbers were skipped: line 302", [[0, 300]]),
        (CLEAN + "Total,1.5,2.5\n", "Rows of totals were skipped: line 302", [[0, 300]]),
        (SAME["ISO stamps"] + "Total,1.5,2.5\n", "Rows of totals were skipped", [[0, 300]]),
        (with_line(2, ["0.000,about 1,2"]), "line 2 ('about 1')", [[1, 300]]),
        (with_line(102, ["0.100,1,2,3"]), "do not have 3 cells", [[0, 100], [101, 300]]),
        (with_line(102, ["0.100 1"], CLEAN.replace(",", " ")), "do not have 3 cells", [[0, 100], [101, 300]]),
        (with_line(102, ["?,1,2"]), "no readable time", [[0, 300]]),
        (table("{t:.3f},{a},{b},ok", "time,a,b,state\n"), "Column 4 (state) holds text", [[0, 300]]),
        (table("{t:.3f},{a},{b},", "time,a,b,c\n"), "c: empty", [[0, 300]]),
        (table("-{t:.3f},{a},{b}"), "runs backwards", [[0, 300]]),
        (table("{i},{a},{b}"), "--time-unit", [[0, 300]]),
        ("Sample rate,2000\n" + CLEAN, "states 2000 Hz", [[0, 300]]),
        *((CLEAN[:-cut], "cut short in line 301", [[0, 299]]) for cut in (2, 4, 9, 12)),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_oddities_are_reported(save, text, warning, spans):
    channels = read(save(text))
    assert channels.warned(warning), channels.warnings
    assert channels["a"].spans == spans


def test_an_unnamed_time_unit_is_settled_by_the_rate_or_the_option(save):
    path = save(table("{i},{a},{b}"))
    assert_clean(read(path, time_unit="ms"))
    assert read(path, rate_hz=1000).warnings == []


@pytest.mark.parametrize(
    ("text", "option", "settled", "first"),
    [
        ("12,5\n13,25\n11,75\n", "--decimal comma", {"decimal": "comma"}, 12.5),
        ("12,5\n13,25\n11,75\n", "--delimiter comma", {"delimiter": "comma"}, 12),
        ("a\tb\n1,234\t5\n2,345\t6\n", "--decimal point", {"decimal": "point"}, 1234),
        ("a\tb\n1,234\t5\n2,345\t6\n", "--decimal comma", {"decimal": "comma"}, 1.234),
        ("a,b\n1,5,2,25\n1,75,2,5\n", "--decimal point", {"decimal": "point"}, 1),
    ],
)
def test_an_ambiguous_comma_names_the_option_that_settles_it(save, text, option, settled, first):
    with pytest.raises(InputError, match=option):
        read(save(text), rate_hz=100)
    assert next(iter(read(save(text), rate_hz=100, **settled).values())).values[0] == first


def test_one_column_with_decimal_commas(save):
    np.testing.assert_array_equal(read(save(commas(table("{a}", "a\n"))), rate_hz=100)["a"].values, A)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,a,b\n", "no rows of numbers"),
        (table("{a},{b}", "a,b\n"), "--rate"),
        ("time,a\n" + "".join(f"{i * i / 1e4},{i % 3}\n" for i in range(COUNT)), "--rate"),
        (with_line(200, ["0.198;1,5;2"], CLEAN.replace(",", ";")), "line 200: 1,5 does not fit"),
        (",".join(["1.5"] * 2000), "the limit is 1,024"),
        ("1.5 " * 600_000, "over 1 MB long"),
        (bytes(range(256)) * 10, "format is not known"),
        ("<!DOCTYPE html><html>", "web page"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_what_cannot_be_read_says_why(save, text, message):
    with pytest.raises(InputError, match=message):
        read(save(text))


def make_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def test_archives(save, tmp_path):
    assert_clean(read(save(gzip.compress(CLEAN.encode()), "r.csv.gz")))
    assert_clean(read(make_zip(tmp_path / "one.zip", {"README.txt": "1 2", "d/r.csv": CLEAN, "__MACOSX/._r.csv": "x"})))
    two = make_zip(tmp_path / "two.zip", {"first.csv": "1 2", "d/second.csv": CLEAN})
    with pytest.raises(InputError, match=r"first.csv, d/second.csv.*--member"):
        read(two)
    assert_clean(read(two, member="second.csv"))


@pytest.mark.parametrize("kind", ["gz", "zip"])
def test_a_cut_archive_gives_its_whole_lines(save, tmp_path, kind):
    packed = gzip.compress(CLEAN.encode()) if kind == "gz" else make_zip(tmp_path / "z", {"r.csv": CLEAN}).read_bytes()
    channels = read(save(packed[: len(packed) * 2 // 3]))
    values = channels["b"].values
    assert len(values) > 100
    np.testing.assert_array_equal(values, B[: len(values)])
    assert channels.warned("cut short")


def test_an_archive_that_expands_too_far_is_refused(save, tmp_path):
    with pytest.raises(InputError, match="expands past the limit"):
        read(save(gzip.compress(b"0,0\n" * 1_000_000) * 2000), rate_hz=100)  # 8 GB
    claiming = bytearray(make_zip(tmp_path / "z", {"r.csv": CLEAN}).read_bytes())
    size_at = claiming.index(b"PK\x01\x02") + 24
    claiming[size_at : size_at + 4] = (4_000_000_000).to_bytes(4, "little")
    with pytest.raises(InputError, match="expands past the limit"):
        read(save(bytes(claiming)))


def saved(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return tmp_path / "a.csv"


@pytest.mark.parametrize("line", ["Sample rate: 1 ksps", "Sample rate: 1 000 Hz", "Abtastfrequenz: 1 kHz", "fs=1k"])
def test_a_stated_rate_keeps_its_thousands(tmp_path, line):
    assert read(saved(tmp_path, table("{a},{b}", f"{line}\na,b\n")))["a"].rate_hz == 1000


@pytest.mark.parametrize(
    ("text", "rate_hz", "words"),
    [
        (table("{a},{b}", "Range FS: 10 V\na,b\n"), 10, "--rate"),
        (table("{i},{a},{b}", "fs: 1000\nMesspunkt,a,b\n"), 1000, "index"),
        ("time,a,b\n" + "".join(f"{45717.5 + i / 864e5:.11f},{A[i]},{B[i]}\n" for i in range(COUNT)), 1000, "days"),
        (with_line(9, ["0.007,9.9E+37,1"]), 1000, "gap"),
    ],
    ids=["a doubtful rate", "an index of any name", "a spreadsheet's days", "an instrument's overload"],
)
def test_a_guess_is_reported(tmp_path, text, rate_hz, words):
    channels = read(saved(tmp_path, text))
    assert list(channels) == ["a", "b"]
    assert channels["a"].rate_hz == rate_hz
    assert channels.warned(words)


def test_a_signal_called_t_is_not_taken_for_a_time(tmp_path):
    assert list(read(saved(tmp_path, table(head="time,T_1,Tout\n")))) == ["T_1", "Tout"]


def test_points_that_may_group_thousands_are_not_guessed(tmp_path):
    path = saved(tmp_path, "a;b\n" + "950;1\n1.050;2\n" * 20)
    with pytest.raises(InputError, match="--decimal"):
        read(path, rate_hz=1000)
    assert read(path, rate_hz=1000, decimal="comma")["a"].values[:2].tolist() == [950, 1050]


def test_labview_seconds_count_from_1904(tmp_path):
    channels = read(saved(tmp_path, table("3823668000.{i:03d},{a},{b}")))
    assert channels.start_ns == datetime(2025, 3, 1, 10, tzinfo=UTC).timestamp() * 10**9


def test_a_counter_that_wraps_leaves_no_gap(tmp_path):
    text = "index,a\n" + "".join(f"{i % 256},{A[i]}\n" for i in range(COUNT))
    assert read(saved(tmp_path, text), rate_hz=1000)["a"].spans == [[0, COUNT]]


def test_a_later_change_of_rate_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_CHARACTERS", 2000)
    times_s = np.cumsum(np.where(np.arange(COUNT) < 200, 0.001, 0.0008))
    text = "time,a\n" + "".join(f"{time_s:.6f},{a}\n" for time_s, a in zip(times_s, A, strict=True))
    assert read(saved(tmp_path, text)).warned("changes its pace")


@pytest.mark.parametrize(
    "text",
    [
        table("{a},{b},{t}", ""),
        table("{i},{a},{b}", "ms,mV,mV\n"),
        table("{t:.3f},{a},{b}", "1,2,3\n"),
        "".join(f"{i % 200 / 1000},{A[i]},{B[i]}\n" for i in range(COUNT)),
    ],
    ids=["time last", "units alone", "numbers for names", "time that starts again"],
)
def test_a_table_without_names_keeps_its_time_apart(tmp_path, text):
    first, second = read(saved(tmp_path, text)).values()
    assert first.rate_hz == 1000
    np.testing.assert_array_equal([first.values, second.values], [A, B])
