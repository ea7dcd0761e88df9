"""Drives the console by keys, and reads its screen as an operator would."""

import asyncio
import time
from contextlib import asynccontextmanager

from textual import events
from textual.geometry import Region

from survey.acquisition.live_survey import RunOptions
from survey.console.app import ConsoleApp
from survey.console.controller import Controller
from survey.data.survey_file import example_survey_file
from tests.support.surveys import no_fit, small_beacon

PATIENCE_S = 180
_NAMES = {"?": "question_mark"}


def quick_beacon(**changes):
    # So fast, a drifting transmitter would turn each pause of this machine into a phase error.
    quick = {"simulation__speed": 500, "simulation__frequency_error_hz": 0}
    return small_beacon(acquisition__averages=4, **quick, **changes)


def quick_crosshole(changes):
    quick = {
        "simulation.speed": 2000,
        "fit.refine_shape": False,
        "acquisition.reconnect_wait_s": 0.05,
    }
    return example_survey_file("crosshole").changed(quick | changes)


class Operator:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def survey(self):
        return self.app.controller.survey

    def rows(self):
        screen = self.app.screen
        rows = [[" "] * screen.size.width for _ in range(screen.size.height)]
        for widget, (region, clip) in screen._compositor.visible_widgets.items():
            if widget.displayed_children:
                continue
            strips = widget.render_lines(Region(0, 0, *region.size))
            for y, strip in enumerate(strips, start=region.y):
                if clip.y <= y < clip.bottom:
                    rows[y][region.x : region.right] = strip.text
        return ["".join(row) for row in rows]

    def text(self):
        """The screen with its spacing collapsed, so that wrapping matters less."""
        return " ".join(" ".join(self.rows()).split())

    async def press(self, *keys):
        """As fast as a terminal can deliver them. A lone letter is typed as itself."""
        for key in keys:
            self.app.post_message(events.Key(_NAMES.get(key, key), key if len(key) == 1 else None))
        # The application takes its messages in order, so this one follows the last command.
        taken = asyncio.Event()
        self.app.call_later(taken.set)
        await self.until(lambda: taken.is_set() or self.app.return_code is not None)

    async def type(self, text, *keys):
        await self.press(*text, *keys)

    async def save(self, text="", *keys):
        await self.type(text, *keys, "enter")
        await self.until(lambda: self.app.form.entry is None)

    async def change(self, text, *keys):
        """Save a form that changes the settings, and wait for the rig to start under them."""
        log = self.app.controller.state.log

        def starts():
            return sum(entry.text.startswith("Connecting") for entry in log)

        before = starts()
        await self.save(text, *keys)
        await self.until(lambda: starts() > before)

    async def until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline_s, "\n" + "\n".join(self.rows())
            assert self.app.is_running
            await asyncio.sleep(0.03)

    async def sees(self, *texts):
        await self.until(lambda: all(text in self.text() for text in texts))

    async def measure(self, name):
        """Wait to be sent to a station, and measure it."""
        scene = self.app.scene
        await self.until(lambda: scene.phase == "waiting" and f"GO TO {name}:" in self.text())
        before = self.survey.logbook.revision.last_reading_id
        await self.press("m")
        await self.until(lambda: self.survey.logbook.revision.last_reading_id > before)

    async def work(self, until=lambda names: False, hands=None):
        """Measure each station that the console sends the crew to, and return their names.

        `hands` does to the equipment what the console asks.
        """
        scene, names = self.app.scene, []
        while True:
            await self.until(lambda: scene.phase in ("waiting", "complete", "fault"))
            assert scene.phase != "fault", self.text()
            if scene.phase == "complete" or until(names):
                return names
            step = scene.step
            if hands:
                hands(step)
            await self.measure(step.name)
            await self.until(lambda step=step: scene.state.status.step != step)
            names.append(step.name)


@asynccontextmanager
async def console(file, database, fitter=no_fit, size=(80, 24), **options):
    controller = Controller(file, database, RunOptions(attended=True, **options), fitter)
    try:
        controller.start()
        async with ConsoleApp(controller).run_test(size=size) as pilot:
            operator = Operator(pilot)
            await operator.until(lambda: controller.station_table.version > 0)
            yield operator
    finally:
        controller.close()
