"""Which appliances are ON, from whole-house power."""
