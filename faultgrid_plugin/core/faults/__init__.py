"""The one fault model. Start at `network.FaultNetwork`, which every tool asks."""
