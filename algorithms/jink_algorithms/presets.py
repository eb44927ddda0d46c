"""What is assumed of each kind of target, unless the configuration says otherwise."""

from typing import Any

DEVIATIONS = 2.5  # the "max" figures are this many standard deviations


def _modes(straight: dict[str, float], turn: dict[str, float], manoeuvre: dict[str, float]) -> dict[str, Any]:
    return {
        "straight": {"model": "cv", "next": {"turn": 0.8, "manoeuvre": 0.2}} | straight,
        "turn": {"model": "turn", "next": {"straight": 0.65, "manoeuvre": 0.35}} | turn,
        "manoeuvre": {"model": "cv", "next": {"straight": 0.5, "turn": 0.5}} | manoeuvre,
    }


PRESETS: dict[str, dict[str, Any]] = {
    "aircraft": {
        "max_speed": 300.0,
        "max_acceleration": 12.0,
        "max_turn_rate": 8.0,
        "max_height": 13_000.0,
        "birth_density": 2e-12,
        "lifetime": 400.0,
        "max_coast": 30.0,
        "clutter_cell": 250.0,
        "max_error": 300.0,
        "modes": _modes(
            {"noise": 0.45, "vertical_noise": 0.5, "sojourn": 120.0},
            {"noise": 1.4, "vertical_noise": 1.0, "turn_noise": 0.09, "sojourn": 32.0},
            {"noise": 6.0, "vertical_noise": 4.0, "sojourn": 15.0},
        ),
    },
    "agile": {
        "max_speed": 450.0,
        "max_acceleration": 100.0,
        "max_turn_rate": 25.0,
        "max_height": 15_000.0,
        "birth_density": 2e-12,
        "lifetime": 400.0,
        "max_coast": 20.0,
        "clutter_cell": 250.0,
        "max_error": 300.0,
        "modes": _modes(
            {"noise": 0.7, "vertical_noise": 1.0, "sojourn": 60.0},
            {"noise": 3.5, "vertical_noise": 5.0, "turn_noise": 0.35, "sojourn": 30.0},
            {"noise": 60.0, "vertical_noise": 35.0, "sojourn": 12.0},
        ),
    },
    "drone": {
        "max_speed": 40.0,
        "max_acceleration": 10.0,
        "max_turn_rate": 60.0,
        "max_height": 600.0,
        "birth_density": 5e-10,
        "lifetime": 200.0,
        "max_coast": 15.0,
        "clutter_cell": 30.0,
        "max_error": 30.0,
        "modes": _modes(
            {"noise": 0.3, "vertical_noise": 0.3, "sojourn": 25.0},
            {"noise": 0.7, "vertical_noise": 0.5, "turn_noise": 2.0, "sojourn": 10.0},
            {"noise": 4.0, "vertical_noise": 2.0, "sojourn": 6.0},
        ),
    },
    "vessel": {
        "max_speed": 20.0,
        "max_acceleration": 3.0,
        "max_turn_rate": 20.0,
        "max_height": 50.0,
        "birth_density": 5e-10,
        "lifetime": 400.0,
        "max_coast": 60.0,
        "clutter_cell": 30.0,
        "max_error": 50.0,
        "modes": _modes(
            {"noise": 0.1, "vertical_noise": 0.05, "sojourn": 100.0},
            {"noise": 0.3, "vertical_noise": 0.05, "turn_noise": 1.0, "sojourn": 25.0},
            {"noise": 2.5, "vertical_noise": 0.05, "sojourn": 20.0},
        ),
    },
}
