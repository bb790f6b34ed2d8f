"""The compiled solver for networks with DC power flow."""
