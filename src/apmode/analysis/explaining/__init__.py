"""Answers to a design review's questions, from a run's record alone. Each question has a file with an `explain`."""
