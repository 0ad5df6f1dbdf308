"""Adam in the eigenbasis of each matrix's gradients ("SOAP").

The flow's inputs are strongly correlated, which slows plain Adam.
"""

import torch


class Soap:
    def __init__(self, weights):
        """Each weight is a stack of matrices."""
        self.weights, self.steps = weights, 0
        self.states = [{"mean": 0, "square": 0, "left": 0, "right": 0} for _ in weights]

    @torch.no_grad()
    def step(self, rate):
        self.steps += 1
        for weight, state in zip(self.weights, self.states, strict=True):
            gradient, weight.grad = weight.grad, None
            state["left"] = 0.995 * state["left"] + gradient @ gradient.mT
            state["right"] = 0.995 * state["right"] + gradient.mT @ gradient
            if self.steps % 20 == 1:
                state["bases"] = [
                    torch.linalg.eigh(state[side].double())[1].float() for side in ("left", "right")
                ]
            left, right = state["bases"]
            state["mean"] = 0.95 * state["mean"] + 0.05 * gradient
            state["square"] = 0.99 * state["square"] + 0.01 * (left.mT @ gradient @ right) ** 2
            size = (state["square"] / (1 - 0.99**self.steps)).sqrt() + 1e-8
            turned = (left.mT @ state["mean"] @ right / size).clamp(-3, 3)
            weight -= rate * (left @ turned @ right.mT + 0.005 * weight)
