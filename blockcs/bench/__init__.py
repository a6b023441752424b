"""From a camera's raw values to readings. `importing` is the way in."""
