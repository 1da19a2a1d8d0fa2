"""Newton's method and its linear algebra. Nothing here knows the physics."""
