"""The data folder, and what SQLite keeps: indicators, verdicts, alarms, the outbox and runs."""

import io
import json
import shutil

import numpy as np
import pytest
from PIL import Image

from gearwatch.errors import GearwatchError, InputError
from gearwatch.store import outbox
from gearwatch.store.database import NotFoundError
from gearwatch.store.folder import DataFolder, read_rig, stored_rigs
from gearwatch.store.indicators import Series
from gearwatch.store.times import DAY_NS, HOUR_NS, MINUTE_NS
from gearwatch.store.verify import verify
from tests.host.store.signals import SECOND, START_NS, Source, append, counts_of, gaps_of, make_rig, record
from tests.support import FIXTURES

RMS, SPEED = Series("accel", None, "rms"), Series(None, "input", "speed_hz")


@pytest.fixture
def store(tmp_path):
    with DataFolder(tmp_path) as folder:
        yield folder.open(make_rig())


def picture(kind="PNG"):
    file = io.BytesIO()
    Image.new("RGB", (4, 3)).save(file, kind)
    return file.getvalue()


def test_every_rig_name_gets_a_folder_of_its_own_inside_the_data_folder(tmp_path):
    names = ["bench", "Bench", "../up", "..", "a/b", "a\\b", "a-b", "con", "歯車", "<img src=x>", "gearwatch.lock"]
    with DataFolder(tmp_path / "data") as folder:
        paths = [folder.open(make_rig(name)).path for name in names]
    assert {path.parent for path in paths} == {tmp_path / "data"}
    assert len({path.name.lower() for path in paths} - {"con"}) == len(names)
    assert stored_rigs(tmp_path / "data") == dict(zip(names, paths, strict=True))
    assert read_rig(paths[2]).name == "../up"
    with pytest.raises(InputError, match="several rigs"):
        read_rig(tmp_path / "data")
    with pytest.raises(InputError, match="Did you mean 'a-b'"):
        read_rig(tmp_path / "data", "a-bb")


def test_two_daemons_cannot_share_a_folder(tmp_path):
    with DataFolder(tmp_path), pytest.raises(GearwatchError, match="Another gearwatch is using"):
        DataFolder(tmp_path)
    DataFolder(tmp_path).close()


def test_something_else_in_the_place_of_a_rigs_folder_is_refused(tmp_path):
    (tmp_path / "bench").touch()
    with DataFolder(tmp_path) as folder, pytest.raises(InputError, match="another folder with --data"):
        folder.open(make_rig())


def test_a_file_is_no_data_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot use"):
        DataFolder(tmp_path / "file")


def test_a_store_of_format_1_opens_and_can_be_continued(tmp_path):
    shutil.copytree(FIXTURES / "store-1", tmp_path, dirs_exist_ok=True)
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig())
        counts = counts_of(store.journal.read())
        assert (len(counts), counts[:3].tolist()) == (40, [11489, 4487, 364])
        assert [(gap.cause, gap.count) for gap in gaps_of(store.journal.gaps())] == [("link", 20)]
        assert store.indicators.trends([RMS])[RMS].mean.tolist() == [1.5]
        assert store.assessments.at().body == {"findings": []}
        assert store.alarms.log()[0].event == "raised"
        assert store.runs.find("first").notes == "oil changed"
        append(store, Source(store.last_ns).take(1))
    assert verify(read_rig(tmp_path)).samples == 80 + 4200


def test_a_newer_store_is_refused_and_left_untouched(tmp_path):
    record(tmp_path, Source().take(0.1))
    (tmp_path / "bench/store.json").write_text(json.dumps({"format": 2}), encoding="utf-8")
    before = {path: path.stat().st_mtime_ns for path in (tmp_path / "bench").rglob("*")}
    for attempt in (lambda: read_rig(tmp_path), lambda: record(tmp_path, [])):
        with pytest.raises(InputError, match=r"format 2.*Upgrade gearwatch"):
            attempt()
    assert before == {path: path.stat().st_mtime_ns for path in (tmp_path / "bench").rglob("*")}


@pytest.mark.parametrize("offset", [0, 4096], ids=["header", "tables"])
def test_a_ruined_database_is_set_aside_and_the_signal_is_kept(tmp_path, offset):
    events = record(tmp_path, Source().take(1))
    data = (tmp_path / "bench/history.sqlite").read_bytes()
    (tmp_path / "bench/history.sqlite").write_bytes(data[:offset].ljust(len(data), b"x"))
    assert not verify(read_rig(tmp_path)).intact
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig())
        store.pins.add(1, 2, "new")
        assert len(store.pins.all()) == 1
        assert np.array_equal(counts_of(store.journal.read()), counts_of(events))
    assert len(list(tmp_path.glob("bench/damaged-*.sqlite"))) == 1


@pytest.mark.parametrize("step_s", [1, 60, 1800], ids=["values", "minutes", "hours"])
def test_a_trend_keeps_its_spike_its_mean_and_its_newest_value(store, step_s):
    values = np.random.default_rng(0).normal(size=500)
    values[123], values[-1] = 50, -40
    for step, value in enumerate(values):
        store.indicators.add(START_NS + step * step_s * SECOND, [(*RMS, value), (*SPEED, float("nan"))])
    store.thin_history()
    assert store.indicators.series() == [RMS]
    trends = store.indicators.trends([RMS, SPEED], points=25)
    assert not len(trends[SPEED].times_ns)
    assert len(trends[RMS].times_ns) == 25
    assert np.array_equal(trends[RMS].high, values.reshape(25, 20).max(axis=1))
    assert np.array_equal(trends[RMS].low, values.reshape(25, 20).min(axis=1))
    assert np.allclose(trends[RMS].mean, values.reshape(25, 20).mean(axis=1))
    part = store.indicators.trends([RMS], START_NS + 10 * step_s * SECOND, START_NS + 14 * step_s * SECOND)[RMS]
    assert part.mean.tolist() == values[10:14].tolist()


def test_history_stops_growing_but_keeps_trends_and_the_verdicts_of_runs(store):
    run_ns = START_NS + 3 * DAY_NS + 20 * MINUTE_NS
    store.runs.start("early", run_ns, "")
    store.runs.stop(run_ns + 30 * SECOND)
    for day in range(200):
        for second in (0, 10, 20, 70):
            time_ns = START_NS + day * DAY_NS + 20 * MINUTE_NS + second * SECOND
            store.indicators.add(time_ns, [(*RMS, day + second)])
            store.assessments.add(time_ns, "ok" if day < 150 else "alarm", {"day": day, "second": second})
    append(store, Source(time_ns).take(0.1))
    store.thin_history()

    def rows(source):
        return store.database.rows(f"SELECT count(*) FROM {source}")[0][0]

    assert rows("indicators") <= 8 * 4 + 3
    assert rows(f"rollups WHERE span_ns = {MINUTE_NS}") <= 92 * 2
    assert rows("assessments") <= 91 + 8 + 2 + 3
    assert store.assessments.at(run_ns + 30 * SECOND).body == {"day": 3, "second": 20}
    assert [change.body["day"] for change in store.assessments.changes()] == [150]
    assert store.indicators.trends([RMS], run_ns, run_ns + 30 * SECOND)[RMS].mean.tolist() == [3, 13, 23]
    assert store.indicators.trends([RMS], points=1000)[RMS].high.tolist() == [day + 70 for day in range(200)]
    for day, highs in ((5, [75]), (150, [170, 220]), (198, [198, 208, 218, 268])):  # an hour, minutes, values
        start_ns = START_NS + day * DAY_NS
        assert store.indicators.trends([RMS], start_ns, start_ns + HOUR_NS)[RMS].high.tolist() == highs


def test_history_does_not_crowd_the_signal_out_of_a_small_quota(tmp_path):
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig(extra="[store]\nquota_gb = 0.004"))
        for step in range(600):  # in ten minutes, which the usual ages would keep whole
            store.indicators.add(START_NS + step * SECOND, [(None, None, f"i{n}", step) for n in range(200)])
        append(store, Source(START_NS + 599 * SECOND).take(1))
        assert store.database.history_bytes() > 1_500_000
        for _ in range(40):
            store.thin_history()
        assert 400_000 < store.database.history_bytes() <= 1_000_000
        trend = store.indicators.trends([Series(None, None, "i7")])[Series(None, None, "i7")]
        assert (trend.low.min(), trend.high.max()) == (0, 599)


def test_alarms_the_outbox_and_the_baseline_survive_a_restart(tmp_path):
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig())
        for alarm_id in ("a", "b"):
            store.alarms.save(alarm_id, {"tooth": np.int64(7)})
            store.alarms.record(START_NS, alarm_id, "raised", {})
        store.alarms.forget("b")
        first, second, other = (store.outbox.put(target, {"n": 1}) for target in ("mail", "mail", "chat"))
        store.outbox.count_attempt(first.id)
        for baseline in (b"first", b"second", b"second"):
            store.set_baseline(baseline)
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig())
        assert store.alarms.states() == {"a": {"tooth": 7}}
        assert [entry.alarm_id for entry in store.alarms.log()] == ["b", "a"]
        assert [message.attempts for message in store.outbox.all()] == [1, 0, 0]
        store.outbox.done(first.id)
        assert store.outbox.all() == [second, other]
        assert store.baseline() == b"second"
        assert [path.read_bytes() for path in store.path.glob("baseline-until-*")] == [b"first"]


def test_the_outbox_is_bounded(store, monkeypatch):
    monkeypatch.setattr(outbox, "MOST_PER_TARGET", 3)
    for number in range(5):
        store.outbox.put("mail", {"number": number})
    assert [message.payload["number"] for message in store.outbox.all()] == [2, 3, 4]


def test_the_alarm_about_a_full_disk_gets_out_and_is_stored_later(store):
    def limit_pages(pages):
        with store.database.transaction() as connection:
            connection.execute(f"PRAGMA max_page_count = {pages}")

    limit_pages(1)
    long_text = "full " * 5000
    store.indicators.add(START_NS, [(None, None, long_text, 1.0)])
    store.alarms.record(START_NS, "disk", "raised", {"message": long_text})
    store.outbox.put("mail", {"message": long_text})
    assert store.disk().state == "full" and not store.alarms.log()
    assert len(store.outbox.all()) == 1
    with pytest.raises(GearwatchError, match="disk is full"):
        store.runs.start("run", START_NS, long_text)
    limit_pages(10**6)
    store.enforce_quota()
    assert store.disk().state == "ok" and len(store.alarms.log()) == 1


def test_a_run_keeps_its_notes_photos_and_rig_file(store):
    run = store.runs.start(" <b>run</b> 1 ", START_NS, "name = 'bench'", "new oil")
    photo = store.runs.add_photo(run.id, picture("JPEG"), "tooth 7", START_NS)
    assert store.runs.current().id == run.id
    store.runs.stop(START_NS + SECOND)
    store.runs.edit(run.id, notes="pitting")
    reader = read_rig(store.path)
    run = reader.runs.find("<b>run</b> 1")
    assert (run.end_ns, run.notes, run.rig_text) == (START_NS + SECOND, "pitting", "name = 'bench'")
    assert run.photos == (photo,) and photo.media_type == "image/jpeg"
    assert reader.runs.photo(photo.id) == (photo, picture("JPEG"))
    with pytest.raises(GearwatchError, match="not open for writing"):
        reader.runs.remove(run.id)
    store.runs.remove(run.id)
    with pytest.raises(NotFoundError):
        store.runs.photo(photo.id)


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda runs: runs.start("first", 0, ""), "already a run named"),
        (lambda runs: runs.start(" ", 0, ""), "needs a name"),
        (lambda runs: runs.start("a\nb", 0, ""), "one line"),
        (lambda runs: runs.start("\ud800", 0, ""), "valid Unicode"),
        (lambda runs: [runs.start(name, 0, "") for name in "ab"], "still going on"),
        (lambda runs: runs.stop(0), "No run is going on"),
        (lambda runs: runs.edit(1, notes="x" * 20_001), "20,000 characters"),
        (lambda runs: runs.get(10**30), "no run"),
        (lambda runs: runs.add_photo(1, b"<svg onload=alert(1)>", "", 0), "not a whole JPEG"),
        (lambda runs: runs.add_photo(1, picture()[:-20], "", 0), "not a whole JPEG"),
        (lambda runs: runs.add_photo(1, bytes(20_000_001), "", 0), "20 MB"),
        (lambda runs: runs.add_photo(2, picture(), "", 0), "no run 2"),
    ],
)
def test_a_bad_request_about_runs_is_refused(store, action, words):
    store.runs.start("first", 0, "")
    store.runs.stop(1)
    with pytest.raises(InputError, match=words):
        action(store.runs)
