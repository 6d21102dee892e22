"""Games of three and four parties, in every form that their papers write them."""

import csv
import datetime
import io
import itertools
import zipfile

import numpy as np
import openpyxl
import pytest
import tomli_w

import gpu_abm
from game_model import Fermi, Game, InputError, load_game
from game_model._model.model import Model
from ode_jax._pieces import velocities

PARTIES, SHARES = ["firm", "state", "public", "press"], "xyzw"


def drawn(n_strategies, seed):
    """Payoffs [party, profile], in quarters; and each party's strategies."""
    payoffs = np.random.default_rng(seed).integers(-12, 13, (len(n_strategies), *n_strategies)) / 4
    return payoffs, [[f"{PARTIES[z][:2]}{'abc'[s]}" for s in range(k)] for z, k in enumerate(n_strategies)]


def rows_of(payoffs, names, form):
    count, n_strategies = len(names), payoffs.shape[1:]

    def of(profile):
        return [f"{payoff:g}" for payoff in payoffs[:, *profile]]

    def named(profile):
        return [names[z][s] for z, s in enumerate(profile)]

    if form in ("columns", "numbered", "one cell", "two cells", "no header"):
        rows = [[*PARTIES[:count], *(f"payoff {z}" for z in range(count))]]
        rows += [[*named(profile), *of(profile)] for profile in np.ndindex(n_strategies)]
        if form in ("one cell", "two cells"):
            rows = [[*row[:count], f"({', '.join(row[count:])})"] for row in rows]
        if form == "two cells":
            rows = [[f"({', '.join(row[:count])})", row[-1]] for row in rows]
        if form == "numbered":
            rows = [[str(number or "No."), *row] for number, row in enumerate(rows)]
        return rows[form == "no header" :]
    across, each = list(np.ndindex(n_strategies[2:])), 3 if form == "wide blocks" else 1
    rows = [
        [
            "",
            "",
            *(cell for at in across for cell in [names[z][at[z - 2]] * (not any(at[z - 1 :])), *[""] * (each - 1)]),
        ]
        for z in range(2, count)
    ]
    for first, second in np.ndindex(n_strategies[:2]):
        cells = [of((first, second, *at)) for at in across]
        side = [names[0][first] * (second == 0 or form == "full blocks"), names[1][second]]
        rows.append(side + (list(itertools.chain(*cells)) if each > 1 else [", ".join(cell) for cell in cells]))
    return rows


def saved(rows, path):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                is_a_number = isinstance(cell, str) and cell.lstrip("-").replace(".", "").isdigit()
                book.active.cell(i + 3, j + 2, float(cell) if is_a_number else cell or None)
        book.save(path)
    elif path.suffix == ".md":
        lines = [f"| {' | '.join(row)} |\n" for row in rows]
        path.write_text("".join([lines[0], "|---" * len(rows[0]) + "|\n", *lines[1:]]))
    elif path.suffix == ".tex":
        path.write_text(
            "\\begin{tabular}{l}\n" + "".join(" & ".join(row) + " \\\\\n" for row in rows) + "\\end{tabular}"
        )
    else:
        csv.writer(text := io.StringIO(), delimiter={".csv": ",", ".tsv": "\t", ".txt": ";"}[path.suffix]).writerows(
            rows
        )
        path.write_text(text.getvalue())
    return path


def assert_is(game, payoffs, names):
    assert list(map(list, game._strategies)) == names
    for z, own in enumerate(payoffs):
        np.testing.assert_array_equal(getattr(game, f"payoffs_{z + 1}"), np.moveaxis(own, z, 0))


FORMS = ["columns", "numbered", "one cell", "two cells", "no header", "blocks", "full blocks", "wide blocks"]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".txt", ".md", ".tex", ".xlsx"])
@pytest.mark.parametrize("form", FORMS)
def test_every_layout_in_every_file_gives_the_game(form, suffix, tmp_path):
    for seed, n_strategies in enumerate(
        [(2, 2, 2), (2, 3, 2), (3, 2, 3), (2, 2, 2, 2), (3, 2, 2, 3)][: 3 if form == "wide blocks" else 5]
    ):
        payoffs, names = drawn(n_strategies, seed)
        assert_is(load_game(saved(rows_of(payoffs, names, form), tmp_path / f"game{suffix}")), payoffs, names)


@pytest.mark.parametrize("n_strategies", [(2, 2, 2), (3, 2, 2, 3)], ids=str)
def test_gambits_files_have_player_ones_strategy_change_fastest(n_strategies, tmp_path):
    payoffs, names = drawn(n_strategies, 1)
    cells = [" ".join(map(str, payoffs[:, *profile[::-1]])) for profile in np.ndindex(n_strategies[::-1])]
    quoted = [" ".join(f'"{name}"' for name in own) for own in (PARTIES[: len(n_strategies)], *names)]
    header = f'NFG 1 R "" {{ {quoted[0]} }} {{ {" ".join(f"{{ {own} }}" for own in quoted[1:])} }}\n'
    outcomes = " ".join(f'{{ "" {cell.replace(" ", ",")} }}' for cell in cells[::-1])
    for body in (" ".join(cells), f"{{ {outcomes} }} {' '.join(map(str, range(len(cells), 0, -1)))}"):
        (path := tmp_path / "game.nfg").write_text(header + body)
        assert_is(game := load_game(path), payoffs, names)
        assert game._about.population_names == tuple(PARTIES[: len(n_strategies)])


def test_a_header_that_names_the_parties_sets_the_order_of_the_payoffs(tmp_path):
    payoffs, names = drawn((2, 2, 2), 3)
    rows = rows_of(payoffs[[2, 0, 1]], names, "columns")
    rows[0][3:] = "Public's payoff", "U_firm", "State"
    assert_is(
        game := load_game(saved([["Table 2"], *rows[:1], *rows[1:], ["Source: ours"]], tmp_path / "g.csv")),
        payoffs,
        names,
    )
    assert game._about.population_names == ("firm", "state", "public")


def test_blocks_may_name_their_parties_and_hold_formulas_a_line_each(tmp_path):
    rows = [
        ["", "", "", "", "\u516c\u4f17", ""],
        ["", "", "", "", "report", "ignore"],
        ["firm", "comply", "state", "inspect", "R - c\n-k\n1", "R - c\n-k\n0"],
        ["", "", "", "trust", "R - c\n0\n1", "R - c\n0\n0"],
        ["", "cheat", "", "inspect", "R - F\nF - k\n2", "R - F\nF - k\n0"],
        ["", "", "", "trust", "R\n-3\n2", "R\n0\n0"],
    ]
    game = load_game(saved(rows, tmp_path / "g.xlsx"), R=9, c=2, k=1, F=5)
    assert game._about.population_names == ("firm", "state", "\u516c\u4f17")
    assert game.payoffs_2.tolist() == [[[-1, -1], [4, 4]], [[0, 0], [-3, 0]]]


@pytest.mark.parametrize(
    ("form", "change", "words"),
    [
        ("columns", lambda rows: rows[:4] + rows[5:], "profile fia/stb/pub is missing"),
        ("one cell", lambda rows: [*rows, rows[2]], "profile fia/sta/pub is given twice, on lines 3 and 10"),
        ("columns", lambda rows: [*rows[:3], rows[3][:5], *rows[4:]], "line 4: the profile fia/stb/pua needs 3"),
        ("blocks", lambda rows: [*rows[:2], [*rows[2][:3], "1, 2"], *rows[3:]], "profile fia/stb/pub needs 3"),
        ("blocks", lambda rows: rows[1:], "2 parties down the side and 0 across"),
        ("full blocks", lambda rows: rows[:-1], "profile fib/stb/pua is missing"),
        ("columns", lambda rows: [*rows[:-1], [*rows[-1][:5], "(2)"]], "two readings"),
        ("columns", lambda rows: [*rows[:-1], [*rows[-1][:5], "1,200"]], "two readings"),
    ],
)
def test_a_faulty_table_is_told_its_fault(form, change, words, tmp_path):
    with pytest.raises(InputError, match=words):
        load_game(saved(change(rows_of(*drawn((2, 2, 2), 1), form)), tmp_path / "game.csv"))


def test_a_faulty_workbook_is_told_its_fault(tmp_path):
    path, rows = tmp_path / "game.xlsx", rows_of(*drawn((2, 2, 2), 1), "columns")
    for cell, words in (("=R-c", "cell G11 holds the spreadsheet's formula"), (datetime.date(2026, 1, 2), "date")):
        with pytest.raises(InputError, match=words):
            load_game(saved([*rows[:-1], [*rows[-1][:5], cell]], path))
    for change, words in (
        (lambda book: book.active.cell(5000, 1, 1), "past the limit"),
        (lambda book: book.copy_worksheet(book.active), "a game in each of the sheets"),
    ):
        change(book := openpyxl.load_workbook(saved(rows, path)))
        book.save(path)
        with pytest.raises(InputError, match=words):
            load_game(path)
    with zipfile.ZipFile(saved(rows, path), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 2**23)
    with pytest.raises(InputError, match="once unpacked"):
        load_game(path)
    path.write_text("a,b")
    with pytest.raises(InputError, match="damaged"):
        load_game(path)


def mean_payoff(payoffs, z, strategy):
    """As a formula of the other parties' shares."""
    others = [name for number, name in enumerate(SHARES[: len(payoffs)]) if number != z]
    terms = (
        f"({payoff:g})" + "".join(f"(1 - {name})" if s else f"({name})" for name, s in zip(others, at, strict=True))
        for at, payoff in np.ndenumerate(payoffs[z].take(strategy, z))
    )
    return " + ".join(terms)


RIGHT_SIDES = [
    "{x}(1 - {x})(A{x} - B{x})",
    "{x}({x} - 1)[B{x} - A{x}]",
    "{x}(A{x} - M{x})",
    "{x} A{x} - {x}^2 A{x} - {x} B{x} + {x}*{x}*B{x}",
    "({x} - {x}\u00b2)(A{x} - B{x})",
    "-(1 - {x})(B{x} - M{x})",
    "d{x}/dt = {x}(t)(1 - {x}(t))^2 (A{x} - B{x}) + {x}^2 (1 - {x})(A{x} - B{x})",
    "{x}(1 + {x})(A{x} - M{x})/(1 + {x})",
]


@pytest.mark.parametrize("seed", range(8))
def test_equations_fitnesses_and_tables_are_one_game(seed, tmp_path):
    payoffs, _ = drawn((2,) * (3 + seed % 2), seed)
    shares, table = SHARES[: len(payoffs)], Game.from_arrays(*payoffs)
    means = {f"{'AB'[s]}{x}": mean_payoff(payoffs, z, s) for z, x in enumerate(shares) for s in (0, 1)}
    equations = {x: RIGHT_SIDES[(seed + z) % 8].format(x=x) for z, x in enumerate(shares)}
    overall = {f"M{x}": f"{x} A{x} + (1 - {x}) B{x}" for x in shares if f"M{x}" in equations[x]}
    fitnesses = {f"fitness_{z + 1}": [f"A{x}", f"B{x}"] for z, x in enumerate(shares)}
    fitnesses |= {f"shares_{z + 1}": {x: "A"} for z, x in enumerate(shares)}
    states = np.random.default_rng(seed).dirichlet([1, 1], (9, len(payoffs)))
    states[0], options = (
        [1, 0],
        {"agents": 24, "replicas": 9, "max_mcs": 3, "seed": 1, "rule": Fermi(1), "backend": "numpy"},
    )
    for keys in ({"equations": equations, "parameters": means | overall}, {**fitnesses, "parameters": means}):
        (path := tmp_path / "game.toml").write_text(tomli_w.dumps(keys), encoding="utf-8")
        flows = [
            velocities(Model.checked(game), "replicator", states.reshape(9, -1)) for game in (load_game(path), table)
        ]
        np.testing.assert_allclose(*flows, atol=1e-13)
        np.testing.assert_array_equal(
            *(gpu_abm.simulate(game, **options).counts_3 for game in (load_game(path), table))
        )


@pytest.mark.parametrize(
    ("right_side", "advantage"),
    [
        ("x(exp(x) - (x exp(x) + (1 - x) a))", lambda x: np.exp(x) - 2),
        ("x(1 - x)((1 - (1 - x)^5)/(5x) - a)", lambda x: (1 - (1 - x) ** 5) / (5 * x) - 2),
        ("x(a/(a x + 1 - x) - 1)", lambda x: 1 / (1 + x)),
        ("(exp(x) - 1)(1 - x)", lambda x: np.expm1(x) / x),
        ("a x^3 - a x^4", lambda x: 2 * x**2),
    ],
)
def test_the_share_is_divided_out_of_any_form(right_side, advantage):
    model, x = Model.checked(Game.from_formulas(equations={"x": right_side + " + 0 a"}, a=2)), np.array([1e-3, 0.4, 1])
    payoffs = model.formulas(np.zeros(1, int))
    np.testing.assert_allclose(
        payoffs.formulas.table(np.array([x, 1 - x]), payoffs.constants.T)[0], advantage(x), rtol=1e-9
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"equations": {"x": "x(2 - x)"}}, "not 0 at x = 1"),
        ({"equations": {"x": "x(1 - x) + 0.001(0.5 - x)"}}, "not 0 at x = 0"),
        ({"equations": {"x": "x(K - x)"}, "K": 1}, "not 0 at x = 1"),
        ({"equations": {"x": "x(1 - x)/x"}}, "not 0 at x = 0"),
        ({"equations": {"x": "x(1 - x)y", "y": "x(1 - x)"}}, "equation of y.*no replicator equation"),
        ({"equations": {"x": "x(1 - x)exp(-t)"}}, "cannot depend on time"),
        ({"equations": {"x": "x(1 - x)(1 - x(t - tau))"}, "tau": 1}, r"x\(t - tau\) is a delay"),
        ({"equations": {"x": "x(t)(1 - x)"}, "t": 1}, "two readings"),
        ({"equations": {"x": "dy/dt = x(1 - x)"}}, "just the right side"),
        ({"equations": dict.fromkeys("abcde", "0")}, "1 to 4"),
        ({"equations": {"x": "x(1 - x)((1 + x)^60)^60"}}, "over 3,000 operations"),
        ({"equations": {"x": "x(1 - x)"}, "fitness_1": [1, 2]}, "Keep one"),
        ({"fitness_1": [1, 2], "fitness_3": [1, 2]}, "fitness_2 must be a list"),
        ({"fitness_1": [1, 2], "populations": ["a", "b"]}, "one for each population"),
    ],
)
def test_what_is_no_replicator_equation_is_refused_with_the_reason(keys, words):
    with pytest.raises(InputError, match=words):
        Game.from_formulas(**keys)


def test_a_game_of_means_has_only_complete_matching():
    game = Game.from_formulas(fitness_1=[1, 2], fitness_2=[0, 1], populations=["firm", "state"])
    result = gpu_abm.simulate(game, agents=8, replicas=1, backend="numpy")
    assert result.matching == "complete" and result.populations == '["firm", "state"]'
    with pytest.raises(InputError, match="none of a single game"):
        gpu_abm.simulate(game, matching="single")


def test_a_parameter_may_have_the_name_of_a_key():
    game = Game.from_formulas(
        [["fitness_1", "populations"], [0, "equations"]], fitness_1=1, populations=[2, 3], equations=4
    )
    assert game.payoffs_1[1].tolist() == [[1, 3], [0, 4]]
