"""Classes and their examples: the value, the layers that show it, and the brush. No Qt."""
