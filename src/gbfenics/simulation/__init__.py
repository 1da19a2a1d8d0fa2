"""The time loop: step control, state and checkpoints."""
