"""The same case on finer meshes and in more steps."""
