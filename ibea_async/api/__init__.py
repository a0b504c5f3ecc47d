"""What a program calls: `run`, `init`, `serve`, `bid`, and the operator's orders."""
