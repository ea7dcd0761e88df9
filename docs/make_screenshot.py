"""Writes docs/console.svg: the console in the simulated rescue, once all three miners are located.

Run from the checkout as `python -m docs.make_screenshot`.
"""

import asyncio
import re
import tempfile
from pathlib import Path

from survey.acquisition.kits import example
from survey.acquisition.live_fit import estimate
from survey.core.drilling import is_located
from tests.support.console import console


def self_contained(svg: str) -> str:
    """Use the reader's own fonts in place of one fetched from the web."""
    svg = re.sub(r"\s*@font-face \{.*?\}|\s*<!--.*?-->", "", svg, flags=re.DOTALL)
    svg = svg.replace("Fira Code, monospace", "DejaVu Sans Mono, Menlo, Consolas, monospace")
    svg = svg.replace("<text ", """<text xml:space="preserve" """)
    return re.sub(r"terminal-\d+", "terminal", svg)


async def screenshot(database: Path) -> str:
    async with console(example("rescue"), database, estimate, size=(146, 42)) as operator:
        await operator.press("m")
        scene = operator.app.scene
        await operator.work(until=lambda _: sum(map(is_located, scene.targets)) == 3)
        await operator.press("n")
        # Until the simulated crew arrives, its meters and its fix are of two places.
        await operator.sees("you are there")
        await asyncio.sleep(1)
        return self_contained(operator.app.export_screenshot(title="emsurvey demo rescue"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        picture = asyncio.run(screenshot(Path(folder) / "survey.sqlite"))
    Path(__file__).with_name("console.svg").write_text(picture, encoding="utf-8")
