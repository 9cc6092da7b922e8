"""Each chip's loop, which keeps its device showing what its lights want."""
