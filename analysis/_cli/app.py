"""The command line, as Cyclopts sees it."""

from cyclopts import App, Parameter

from game_model import __version__

from .commands import (
    critical,
    doctor,
    draw,
    equilibria,
    explore,
    fixation,
    invasion,
    ode,
    plot,
    reproduce,
    simulate,
    sweep,
)

app = App(
    name="snowdrift",
    version=__version__,
    help="""Fast simulation of evolutionary games: agent-based ensembles, replicator dynamics and exact solutions,
well mixed or on lattices and graphs.

```
snowdrift sweep --preset fig3 --out out/fig3
snowdrift simulate --preset fig5 --replicas 10000
snowdrift doctor
```
""",
    help_format="markdown",
    suppress_keyboard_interrupt=False,
    default_parameter=Parameter(show_default=False),
)


for command in (
    sweep.sweep,
    critical.critical,
    simulate.simulate,
    ode.ode,
    equilibria.equilibria,
    fixation.fixation,
    invasion.invasion,
    explore.explore,
    plot.plot,
    draw.draw,
    reproduce.reproduce,
    doctor.doctor,
):
    app.command(command)
