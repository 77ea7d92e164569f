"""A simulation as one HTML file that needs nothing else."""

from base64 import b64encode
from collections.abc import Callable
from html import escape

from matplotlib.figure import Figure

from controller.studies.simulation import Outcome, Simulation
from controller.studies.simulation.trace import Trace
from controller.views.plots.saving import render
from controller.views.plots.timeline import draw_lowest_levels, draw_timeline
from controller.views.terminal.summary import outcome_rows, outcome_title
from planning.common.wording import some

_STYLE = """
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; font: 15px/1.5 system-ui, sans-serif; color: #14202b }
h1 { font-size: 1.4rem } h2 { font-size: 1.1rem; margin-top: 2rem } img { max-width: 100% }
th { padding-right: 2rem; text-align: left; font-weight: 400; color: #55636f }
.good, .bad { padding: .6rem 1rem; border-radius: 6px; font-weight: 600 }
.good { background: #d5ecdf } .bad { background: #fbdcdc }
"""


def _picture(draw: Callable[[], Figure], meaning: str) -> str:
    return f'<img alt="{meaning}" src="data:image/png;base64,{b64encode(render(draw, "png")).decode()}">'


def html_report(simulation: Simulation, outcome: Outcome, trace: Trace) -> bytes:
    config = simulation.config
    title = escape(outcome_title(config, outcome))
    problems = [
        *outcome.violations,
        *[f"Ran flat: {some(list(outcome.depleted_ids))}."] * bool(outcome.depleted_ids),
    ]
    verdicts = [f'<p class="bad">{escape(text)}</p>' for text in problems]
    warnings = [f"<li>{escape(text)}</li>" for text in simulation.warnings()]
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><style>{_STYLE}</style><h1>{title}</h1>',
        *(verdicts or ['<p class="good">Every sensor stayed alive, and no safety rule was broken.</p>']),
        "<table>",
        *(
            f"<tr><th>{name}</th><td>{escape(value)}</td></tr>"
            for name, value in outcome_rows(outcome).items()
        ),
        "</table><h2>Over time</h2>",
        _picture(lambda: draw_timeline(config, trace), "Sensors' levels and robots' batteries over time"),
        "<h2>Where sensors came closest to running flat</h2>",
        _picture(lambda: draw_lowest_levels(config, trace), "A map of each sensor's lowest level"),
        *(["<h2>Warnings</h2><ul>", *warnings, "</ul>"] if warnings else []),
        "<p>Simulated by wattrover. No hardware took part.</p></html>",
    ]
    return "\n".join(parts).encode()
