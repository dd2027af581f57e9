"""`gearwatch notify-test`: proves that alarms reach people."""

import typer

from gearwatch.cli.options import Json, RigArgument


def register(app: typer.Typer) -> None:
    app.command("notify-test")(notify_test)


def notify_test(rig_file: RigArgument, as_json: Json = False) -> None:
    """Send a test alarm to each of the rig's notification targets."""
    import time

    from gearwatch.cli.output import print_json
    from gearwatch.errors import GearwatchError, InputError
    from gearwatch.monitor.alarm import Alarm, Condition
    from gearwatch.monitor.alarm_board import AlarmEvent
    from gearwatch.monitor.messages import message_for
    from gearwatch.monitor.targets import DeliveryError, Target
    from gearwatch.rig import load_rig

    rig = load_rig(rig_file)
    if not rig.notify:
        raise InputError(f'{rig_file} names no target. Add a [[notify]] table with kind = "webhook" and a url.')
    now_ns = time.time_ns()
    condition = Condition("test", "test", "alarm", "This is a test of the alarm's delivery. Nothing is wrong.")
    event = AlarmEvent("raised", Alarm(condition, "test", now_ns, 0.0), now_ns)
    problems: dict[str, str | None] = {}
    for target in [Target(settings) for settings in rig.notify]:
        message = message_for(target.settings, rig, event)
        assert message is not None  # every target takes a raised alarm
        try:
            target.send(message)
            problems[target.settings.label] = None
        except DeliveryError as error:
            problems[target.settings.label] = str(error)
    if as_json:
        print_json({"targets": [{"name": n, "delivered": p is None, "problem": p} for n, p in problems.items()]})
    else:
        for name, problem in problems.items():
            print(f"{name}: {problem or 'delivered.'}")
    if failed := [name for name, problem in problems.items() if problem]:
        raise GearwatchError(f"The test did not reach: {', '.join(failed)}.")
