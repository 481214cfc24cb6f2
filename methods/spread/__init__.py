"""The parts of the ``balanced`` method. Only ``space`` and ``fields`` need more than NumPy."""
