"""From temperature to k-space: the gradient-echo signal, its encoding and its noise."""
