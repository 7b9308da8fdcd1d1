"""The networks that tasks share. Only `training` needs PyTorch."""
