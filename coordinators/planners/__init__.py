"""The coordinators that choose an equilibrium with the rest of the day in view."""
