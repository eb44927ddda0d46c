"""Test the survey's claims, and print the tables of docs/comparison.md: python -m benchmarks.claims [TABLE ...]"""

import itertools
import math
import sys
import time

from benchmarks.methods import FOR_CLUTTER
from jink_algorithms.comparison.running import compare, simulated, yardstick_for
from jink_algorithms.engine import Engine
from jink_algorithms.methods import DEFAULT, METHODS, iac
from jink_algorithms.simulation.run import Simulation
from jink_algorithms.simulation.scenario import Scenario
from jink_api.commands.choices import configs_for
from jink_api.report.measures import MEASURES, figures, heading, number
from jink_service.scenarios import find_scenario, load_scenario

RUNS, TUNING_RUNS, TUNING_SEED = 100, 15, 1000
CROWD = 500  # targets, so that the fixed cost of a scan is small


def built_in(name):
    return load_scenario(find_scenario(name))


def sensors(period, sigma):
    return {"radar": {"scan_period": period, "sigma_position": sigma, "detection_probability": 1.0}}


TURN, CLUTTER = built_in("turn"), built_in("clutter")
CLUTTER_RUNS, THRESHOLD = 5, 1.8
# The survey gives M2's variance of acceleration increment, 0.001 a scan. This turn is gentle enough to suit it.
M1 = {"model": "cv", "noise": 0.0, "sojourn": 200.0}
M2 = {"model": "ca", "noise": math.sqrt(0.001 / 10), "sojourn": 200.0}
M3 = {"model": "ca", "noise": 0.0, "sojourn": 200.0}
SLOW_TRACKER = {"max_speed": 40.0, "max_acceleration": 0.3, "max_turn_rate": 1.0, "modes": {"M1": M1, "M2": M2}}
SLOW_LEGS = [{"duration": 400}, {"duration": 200, "turn_rate": -0.45}]
SLOW_TURN = Scenario.model_validate(
    {
        "duration": 1000,
        "tracker": SLOW_TRACKER,
        "sensors": sensors(10, 100),
        "targets": {"A": {"position": [2000, 10_000], "speed": 15, "heading": 180, "legs": SLOW_LEGS}},
    }
)


def configured(scenario, method, modes=None, **parameters):
    tracker = scenario.model_dump(exclude_unset=True).get("tracker", {}) | {"method": method, "parameters": parameters}
    return scenario.varied(tracker=tracker | ({"modes": modes} if modes else {})).config


def measure(scenario, configs, runs=RUNS, seed=0):
    yardstick = yardstick_for(scenario, 0.0, scenario.duration, None, scenario.axes)
    made = (simulated(scenario, seed + run, yardstick) for run in range(runs))
    return compare(configs, made, time.process_time).results


def tuned(scenario, method):
    """The detector's settings that give the least GOSPA, on seeds of their own."""
    grid = {
        f"`{method}`, tuned ({chance:g}, {window})": configured(scenario, method, false_alarm=chance, window=window)
        for chance, window in itertools.product((0.05, 0.01, 0.001), (3, 5, 10))
    }
    results = measure(scenario, grid, TUNING_RUNS, TUNING_SEED)
    best = min(grid, key=lambda label: results[label].estimate("gospa").value)
    return {best: grid[best]}


class Stopwatch:
    """Stands in for a filter, and adds up the processor time spent in it."""

    def __init__(self, inner):
        self.inner, self.seconds = inner, 0.0

    def __getattr__(self, name):
        def timed(*arguments):
            started = time.process_time()
            value = getattr(self.inner, name)(*arguments)
            self.seconds += time.process_time() - started
            return value

        return timed


def costs(configs):
    """Microseconds a track a scan, in the filter and in the whole loop: the least of several turns each."""
    crowd = TURN.varied(duration=120, targets={}, traffic={"T": {"count": CROWD, "radius": 300_000, "lifetime": 9000}})
    batches, least = list(Simulation(crowd).batches()), dict.fromkeys(configs, (math.inf, math.inf))
    for _, (label, config) in itertools.product(range(5), configs.items()):
        engine = Engine(config)
        engine._filter, started = Stopwatch(engine._filter), time.process_time()
        for batch in batches:
            engine.feed(batch)
        spent = engine._filter.seconds, time.process_time() - started
        least[label] = [
            min(old, 1e6 * new / engine.counters.plots) for old, new in zip(least[label], spent, strict=True)
        ]
    return least


def text(estimate, scale=1.0):
    value, interval = figures(estimate, scale)
    return f"{value} ({interval})" if interval else value


def table(title, headings, rows):
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def against_first(title, scenario, configs, ratios, plain=(), with_cost=False, runs=RUNS):
    """The first method's figures, and the others' as multiples of them."""
    results, spent = measure(scenario, configs, runs), costs(configs) if with_cost else {}
    base, rows = next(iter(results.values())), []
    for label, result in results.items():
        row = [label]
        for name in ratios:
            own = result is base
            row.append(f"{number(base.estimate(name).value)} m" if own else f"× {text(result.ratio(base, name))}")
        row += [text(result.estimate(name), MEASURES[name].scale) for name in plain]
        rows.append(row + [number(each) for each in spent.get(label, [])[:1]])
    names = [MEASURES[name].title if name in MEASURES else "First 3 scans" for name in ratios]
    table(title, ["Method", *names, *map(heading, plain), *["Filter (µs)"] * with_cost], rows)


def general_imm(modes=None):
    """`imm` is compiled for its own sizes. This is the same filter in code that, like the others', is not."""
    return configured(TURN, "vs-imm", modes, turns=0, unlikely=0.0)


def gpb():
    """Modes of unequal dimension hamper GPB1, so two levels of white acceleration are tried too."""
    levels = {"low": {"model": "cv", "noise": 0.45, "sojourn": 120.0}, "high": {"model": "cv", "noise": 12.0}}
    for title, modes in {"turn, the preset's modes": None, "turn, two levels of noise": levels}.items():
        configs = {"`imm`": configured(TURN, "imm", modes), "IMM, general code": general_imm(modes)}
        configs |= {f"`{name}`": configured(TURN, name, modes) for name in ("gpb2", "gpb1")}
        against_first(title, TURN, configs, ("error", "quiet", "peak"), with_cost=True)


def detectors():
    for title, scenario in {"slow turn": SLOW_TURN, "turn": TURN}.items():
        configs = {"`imm`": configured(scenario, "imm")}
        if scenario is SLOW_TURN:
            three = configured(scenario, "imm", {"M1": M1, "M2": M2, "M3": M3})
            configs = {"`imm`, M1 M2 M3": three, "`imm`, M1 M2": configs["`imm`"]}
        for method in ("variable-dimension", "input-estimation"):
            configs |= {f"`{method}`": configured(scenario, method)} | tuned(scenario, method)
        against_first(title, scenario, configs, ("error", "quiet", "manoeuvre"), ["missed"])


def two_stage():
    for title, scenario in {"slow turn": SLOW_TURN, "turn": TURN}.items():
        configs = {f"`{name}`": configured(scenario, name) for name in ("variable-dimension", "two-stage")}
        configs["`variable-dimension:hold=1`"] = configured(scenario, "variable-dimension", hold=1)
        against_first(title, scenario, configs, ("quiet", "manoeuvre"), ("delay", "end_delay"))


def compensation():
    modes = {name: mode.model_dump() for name, mode in iac.modes_of(TURN.tracker, iac.Parameters()).items()}
    configs = {"`imm`, two modes": configured(TURN, "imm", modes), "IMM, general code": general_imm(modes)}
    configs["`iac`"] = configured(TURN, "iac")
    against_first("turn", TURN, configs, ("error", "quiet", "peak"), with_cost=True)


def viterbi():
    """The step of 6 m/s² is exactly one of the trellis's levels; the turn passes between them."""
    rows, names = [], ("error", "manoeuvre", "onset", "peak")
    flights = {"Step": {"duration": 30, "acceleration": 6}, "Turn": {"duration": 30, "turn_rate": 3}}
    for (flight, leg), (period, sigma) in itertools.product(flights.items(), ((0.5, 5), (4, 100))):
        target = TURN.targets["ALPHA"].model_dump() | {"legs": [{"duration": 60}, leg]}
        scenario = TURN.varied(duration=140, sensors=sensors(period, sigma), targets={"A": target})
        configs = {"imm": configured(scenario, "imm")}
        configs |= {str(rings): configured(scenario, "viterbi-manoeuvre", rings=rings) for rings in (1, 3)}
        results = measure(scenario, configs, RUNS // 2)
        base = results.pop("imm")
        for rings, result in results.items():
            rows.append(
                [f"{flight}, {period} s, {sigma} m", rings, *(text(result.ratio(base, each)) for each in names)]
            )
    table("viterbi over imm", ["Case", "`rings`", "Position error", "In manoeuvres", "First 3 scans", "Peak"], rows)


def all_methods():
    def everyone(scenario):
        return {name: configured(scenario, name) for name in METHODS}

    turn, spent = measure(TURN, everyone(TURN), 30), costs(everyone(TURN))
    busy = [measure(scenario, everyone(scenario), 5) for scenario in map(built_in, ("terminal", "dogfight"))]
    rows = [
        [
            f"`{name}`",
            *(number(turn[name].estimate(each).value) for each in ("quiet", "peak", "nees", "delay")),
            *(text(results[name].estimate("gospa")) for results in busy),
            f"{spent[name][1] / spent[DEFAULT][1]:.1f}",
        ]
        for name in METHODS
    ]
    headings = ["Method", "Quiet (m)", "Peak (m)", "NEES", "Delay (s)", "`terminal` (m)", "`dogfight` (m)", "Cost"]
    table(f"all methods; a cost of 1 is {number(spent[DEFAULT][1])} µs", headings, rows)


def clutter():
    others = ["gpb2:association=jpda", "imm", "kalman", "variable-dimension"]
    in_clutter("dense clutter", CLUTTER, [*FOR_CLUTTER, *others])


def in_clutter(title, scenario, labels):
    configs = {f"`{label}`": config for label, config in configs_for(",".join(labels), scenario.config).items()}
    against_first(title, scenario, configs, ["gospa"], ("missed", "broken", "false"), runs=CLUTTER_RUNS)


def amplitude():
    """The same plots, with a tracker that is told of their amplitudes and one that is not."""
    rows = []
    for snr_db, density in itertools.product((10, 20), (5e-8, 5e-7)):
        passing = math.exp(-(THRESHOLD**2) / (1 + 10 ** (snr_db / 10)))
        radar = CLUTTER.sensors["radar"].model_dump(exclude_unset=True) | {"detection_probability": passing}
        fading = {"amplitude": {"threshold": THRESHOLD, "mean_snr_db": snr_db}}
        aided, plain = (CLUTTER.varied(density, sensors={"radar": radar | told}) for told in (fading, {}))
        using, ignoring = measure(aided, {"using": aided.config, "ignoring": plain.config}, CLUTTER_RUNS).values()
        lost = [number(100 * result.estimate("broken").value) for result in (ignoring, using)]
        rows.append([f"{snr_db} dB, {passing:.2f}", f"{density:g}", text(using.ratio(ignoring, "gospa")), *lost])
    table("amplitude", ["Target", "Clutter", "GOSPA with, over without", "Lost without (%)", "Lost with (%)"], rows)


def scans_back():
    labels = [f"n-scan:scans={scans}" for scans in (5, 3, 2, 1, 0)]
    in_clutter("scans back", CLUTTER, labels)


def pmht():
    """In lighter clutter than that of the table of them all."""
    in_clutter("PMHT", CLUTTER.varied(1e-7), ["imm-pda", "pmht", "pmht:starts=1"])


TABLES = {each.__name__: each for each in (gpb, detectors, two_stage, compensation, viterbi, all_methods)}
TABLES |= {each.__name__: each for each in (clutter, amplitude, scans_back, pmht)}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or TABLES:
        if chosen not in TABLES:
            sys.exit(f"unknown table {chosen}; expected any of {', '.join(TABLES)}")
        TABLES[chosen]()
