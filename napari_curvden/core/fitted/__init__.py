"""The fitted flow: curvature motion and diffusion, at speeds set by a small neural network.

We trained the network, and its weights ship with the package.
"""
