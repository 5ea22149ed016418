"""What the engines need from the machine: compiled kernels, memory, progress and interruption."""
