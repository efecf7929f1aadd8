"""What goes in and comes out: stacks, other libraries' types, options, devices and results."""
