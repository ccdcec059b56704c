"""The Processing provider: one file an algorithm, and in `shared` the code they have in common."""
