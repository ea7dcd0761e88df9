import pytest

from daq.errors import InstrumentError, LinkError, SetupError
from daq.roles import Winch
from tests.support.field_instruments import SERIAL, impatient, joined


@pytest.fixture
def winch():
    with joined("example-winch", SERIAL) as parts:
        yield parts


def wind(driver, depth_m, speed_m_s=None):
    driver.start_move(depth_m, speed_m_s)
    for _ in range(1000):
        if driver.has_arrived():
            return
        driver.clock.sleep(0.25)
    pytest.fail("The move never ended.")


@pytest.mark.parametrize(("depth_m", "speed_m_s"), [(12.345, 0.5), (0.1, 0.002)])
def test_a_move_takes_its_time_and_ends_at_its_depth(winch, depth_m, speed_m_s):
    driver, emulator, _ = winch
    assert isinstance(driver, Winch)
    wind(driver, depth_m, speed_m_s)
    assert driver.clock.now_s() == pytest.approx(depth_m / speed_m_s, abs=0.3)
    assert driver.depth_m() == emulator.travel.depth_m(1e9) == pytest.approx(depth_m)
    wind(driver, 0.0)
    assert driver.depth_m() == 0


@pytest.mark.parametrize(
    "move", [(100.1, None), (-1, None), (float("nan"), None), (5, 0.6), (5, 0)]
)
def test_a_move_beyond_the_limits_is_refused_with_nothing_sent(winch, move):
    driver, emulator, _ = winch
    with pytest.raises(SetupError):
        driver.start_move(*move)
    assert emulator.state["speed_m_s"] == emulator.state["target_m"] == 0


@pytest.mark.parametrize(
    ("kind", "words"),
    [("stall", "stalled"), ("overrun", "ran outside"), ("trip", "too much tension")],
)
def test_trouble_stops_the_motor_and_is_named(winch, kind, words):
    driver, emulator, _ = winch
    emulator.inject(kind)
    with pytest.raises(InstrumentError, match=f"{words}.*stopped"):
        wind(driver, 4.0)
    assert not emulator.is_running()
    assert emulator.travel.depth_m(1e9) < 4.5


@pytest.mark.parametrize("kind", ["garbled", "silent", "cut"])
def test_a_bad_reply_during_a_move_stops_the_motor(winch, kind):
    driver, emulator, _ = winch
    driver.start_move(20.0)
    emulator.inject(kind, "STATUS?")
    with impatient(driver, 0.5), pytest.raises(LinkError):
        driver.has_arrived()
    driver.connect()
    assert not emulator.is_running()


def test_a_counter_that_restarts_from_zero_does_not_send_the_probe_twice_as_deep(winch):
    driver, emulator, _ = winch
    wind(driver, 30.0)
    emulator.inject("lost-count")
    with pytest.raises(InstrumentError, match=r"from 30\.00 m to zero"):
        wind(driver, 30.3)
    assert emulator.travel.depth_m(1e9) == 30.0


def test_a_counter_that_restarts_on_the_way_up_is_not_taken_for_arrival(winch):
    driver, emulator, _ = winch
    wind(driver, 30.0)
    emulator.inject("lost-count", after=5)
    with pytest.raises(InstrumentError, match="to zero"):
        wind(driver, 0.0)


def test_a_winch_that_does_not_stop_or_cannot_be_reached_is_not_called_safe(winch):
    driver, emulator, server = winch
    driver.start_move(20.0)
    emulator.inject("runaway", times=None)
    with impatient(driver, 0.2):
        assert "emergency stop" in driver.make_safe().message
    emulator.clear_faults()
    server.unplug()
    assert not driver.make_safe().confirmed
    server.replug()
    assert driver.make_safe().confirmed
    assert not emulator.is_running()
