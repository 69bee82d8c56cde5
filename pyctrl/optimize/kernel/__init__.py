"""The compiled core: collocation elements with their derivatives, and condensing."""
