"""How a rule's gradients become changes to the weights, other than by plain SGD."""
