"""The real Minari and imitation, as a command: `dataset_peers.py FUNCTION ARGUMENT...` prints JSON."""

import json
import sys
from typing import Any

import gymnasium
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer
from minari.namespace import list_local_namespaces


def steps_of(episodes: list[tuple]) -> dict[str, list]:
    """From (observations, actions, rewards, terminations) for each episode."""
    observations, actions, rewards, terminations = zip(*episodes)
    columns = {
        "obs": [each[:-1] for each in observations],
        "nextObs": [each[1:] for each in observations],
        "action": actions,
        "reward": [np.float32(each) for each in rewards],
        "terminated": terminations,
    }
    return {name: np.concatenate(each).tolist() for name, each in columns.items()}


def row_of(values: Any, row: int) -> Any:
    if isinstance(values, dict):
        return {key: row_of(each, row) for key, each in values.items()}
    return tuple(row_of(each, row) for each in values) if isinstance(values, tuple) else values[row]


def load_minari(*ids: str) -> dict:
    """What Minari makes of each dataset, and whether its values lie in its spaces."""
    found = {"listed": list(minari.list_local_datasets()), "namespaces": list_local_namespaces()}
    for dataset_id in ids:
        dataset = minari.load_dataset(dataset_id)
        episodes, spaces = list(dataset), (dataset.observation_space, dataset.action_space)
        env = dataset.recover_environment() if dataset.env_spec else None
        found[dataset_id] = {
            "namespace": dataset.spec.namespace,
            "totals": [dataset.total_steps, sum(map(len, episodes))],
            "flags": sorted({str(flags.dtype) for e in episodes for flags in (e.terminations, e.truncations)}),
            "spaces": [str(space) for space in spaces],
            "inside": all(
                row_of(e.observations, t) in spaces[0] and row_of(e.actions, t) in spaces[1]
                for e in episodes
                for t in range(len(e))
            ),
            "env": env and [env.spec.id, env.spec.max_episode_steps],
            "sameSpaces": env and (env.observation_space, env.action_space) == spaces,
        }
        if all(isinstance(each, np.ndarray) for each in (episodes[0].observations, episodes[0].actions)):
            found[dataset_id]["steps"] = steps_of(
                [(e.observations, e.actions, e.rewards, e.terminations) for e in episodes]
            )
    return found


def random_episodes(env_id: str) -> list[tuple]:
    env, episodes = gymnasium.make(env_id), []
    env.action_space.seed(0)
    for seed in range(12):
        observations, steps = [env.reset(seed=seed)[0]], []
        while not (steps and any(steps[-1][2:])):
            action = env.action_space.sample()
            obs, *outcome, _ = env.step(action)
            observations.append(obs)
            steps.append((action, *outcome))
        episodes.append((np.array(observations), *map(np.array, zip(*steps))))
    return episodes


def save_all(env_id: str, imitation_folder: str) -> dict:
    """The same episodes in each of Minari's storages, and as imitation saves them."""
    from imitation_data import serialize, types

    episodes = random_episodes(env_id)
    names = ("observations", "actions", "rewards", "terminations", "truncations")
    for storage in ("hdf5", "arrow", "parquet"):
        buffers = [EpisodeBuffer(**dict(zip(names, episode)), infos={}) for episode in episodes]
        minari.create_dataset_from_buffers(f"peer/{storage}-v0", buffers, env=env_id, data_format=storage)
    serialize.save(imitation_folder, [types.TrajectoryWithRew(o, a, None, d[-1], r) for o, a, r, d, _ in episodes])
    return steps_of([episode[:4] for episode in episodes])


def load_imitation(*folders: str) -> list:
    from imitation_data import serialize

    def episode(own: Any) -> tuple:
        assert list(own.infos) == [{}] * len(own)
        return own.obs, own.acts, own.rews, [False] * (len(own) - 1) + [bool(own.terminal)]

    return [steps_of([episode(own) for own in serialize.load_with_rewards(folder)]) for folder in folders]


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
