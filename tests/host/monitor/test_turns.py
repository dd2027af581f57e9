import threading

from gearwatch.monitor import turns


def test_one_runs_at_a_time_until_its_turn_lasts_too_long(monkeypatch):
    shared, ran = turns.Turns(), []

    def other():
        with shared.take():
            ran.append("other")

    for longest_s, wait_s, expected in ((600, 0.2, []), (0.01, 60, ["other"])):
        monkeypatch.setattr(turns, "_LONGEST_TURN_S", longest_s)
        ran.clear()
        thread = threading.Thread(target=other)
        with shared.take():
            thread.start()
            thread.join(wait_s)
            assert ran == expected
        thread.join()
        assert ran == ["other"]
