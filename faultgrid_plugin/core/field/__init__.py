"""From one horizon to a field: ties, stacks, volumes, closures and sections."""
