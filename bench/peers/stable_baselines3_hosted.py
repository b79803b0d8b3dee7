"""Stable-Baselines3 on Gymnasium's tasks. With SB3_SUBPROCESSES, each copy has a process of its own."""

import os
from functools import partial

import gymnasium as gym
import torch
from serve import Entrant, Tree, serve, stopwatch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnv


def make(task: str) -> gym.Env:
    """Atari is preprocessed as the bridge does it."""
    if not task.startswith("ALE/"):
        return gym.make(task)
    game = gym.make(f"ale_py:{task}", frameskip=1, obs_type="grayscale")
    return gym.wrappers.FrameStackObservation(gym.wrappers.AtariPreprocessing(game), 4)


def ppo(envs: VecEnv, config: Tree, seed: int) -> BaseAlgorithm:
    sees_pixels = len(envs.observation_space.shape) == 3
    return PPO(
        "CnnPolicy" if sees_pixels else "MlpPolicy",
        envs,
        learning_rate=config["learningRate"],
        n_steps=config["rolloutLength"],
        batch_size=config["envs"] * config["rolloutLength"] // config["minibatches"],
        n_epochs=config["epochs"],
        ent_coef=config["entropyWeight"],
        policy_kwargs={"net_arch": config["hidden"]},
        seed=seed,
        device="cpu",
    )


def sac(envs: VecEnv, config: Tree, seed: int) -> BaseAlgorithm:
    return SAC(
        "MlpPolicy",
        envs,
        learning_rate=config["learningRate"],
        buffer_size=config["capacity"],
        learning_starts=config["warmup"],
        batch_size=config["batchSize"],
        tau=config["tau"],
        train_freq=config["rolloutLength"],
        gradient_steps=config["updates"],
        policy_kwargs={"net_arch": config["hidden"]},
        seed=seed,
        device="cpu",
    )


def start(problem: Tree) -> Entrant:
    torch.set_flush_denormal(True)
    config = problem["config"]
    makers = [partial(make, problem["task"])] * config["envs"]
    envs = SubprocVecEnv(makers, "fork") if os.environ.get("SB3_SUBPROCESSES") else DummyVecEnv(makers)

    def turn(seed: int) -> Tree:
        model = {"ppo": ppo, "sac": sac}[problem["algorithm"]](envs, config, seed)
        watches = []

        def begin(*_: object) -> bool:
            """The clock starts at the first step, since a seeded reset may load a whole game."""
            if not watches:
                watches.append(stopwatch())
            return True

        model.learn(config["steps"], callback=begin)
        return {**watches[0](), "count": model.num_timesteps - config.get("warmup", 0)}

    return [], turn


if __name__ == "__main__":
    serve(start)
