"""The public functions and classes, which join the stages. The commands sit on these."""
