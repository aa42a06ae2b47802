import numpy as np

import selfplay
from selfplay.service.setup.configure import configure
from selfplay_common.games import load_game
from selfplay_common.values.weights import Description, Weights


def random_states(game, count):
    """Unfinished and before any roll, from all stages of random games."""
    batch, rng, seen = selfplay.new_batch(game, 50), np.random.default_rng(1), []
    now = batch.reset()
    while sum(map(len, seen)) < count:
        slots, after = rng.integers(now.move_counts), now.afterstates()
        rows = np.cumsum(now.move_counts) - now.move_counts + slots
        seen.append(after.state[rows[~after.done[rows]]])
        now = batch.reset(batch.step(slots).done)
    return np.vstack(seen)[:count]


def random_weights(folder, preset, settings=None, change=lambda vector: None):
    config = configure(str(preset), settings or {})
    game = load_game(config.game)
    vector = config.value.initial_weights(game, 0)
    if config.value.kind in ("ntuple", "linear"):
        spread = 1000 if game.name == "2048" else 0.05
        vector[:] = spread * np.random.default_rng(0).standard_normal(len(vector), np.float32)
    elif config.value.kind == "mlp":
        for layer in config.value.layout(game)["layers"]:
            biases = vector[layer["biases"] :][: layer["units"]]
            biases += np.random.default_rng(0).normal(0, 0.1, len(biases))
    change(vector)
    Weights(Description(game=game.name, value=config.value), vector).save(folder / "w")
    return folder / "w"
