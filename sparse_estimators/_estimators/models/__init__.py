"""The regularised models: short presets of `RegularizedReconstructor`."""
