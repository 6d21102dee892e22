"""The baseline of the everyday commands: one trajectory of a three-party model, solved and drawn as most
people would.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp


def velocity(time: float, shares: np.ndarray) -> list[float]:
    x, y, z = shares
    return [x * (1 - x) * (2 * y + z - 1.2), y * (1 - y) * (1.5 - x - z), z * (1 - z) * (0.8 * x * y - 0.3)]


if __name__ == "__main__":
    path = solve_ivp(velocity, (0, 1000), [0.4, 0.3, 0.6], t_eval=np.linspace(0, 1000, 201), rtol=1e-9, atol=1e-12)
    plt.switch_backend("agg")
    plt.plot(path.t, path.y.T)
    plt.legend(["x", "y", "z"])
    plt.xlabel("time")
    plt.savefig(sys.argv[1], dpi=200)
