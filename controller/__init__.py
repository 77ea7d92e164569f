"""The control core and all that surrounds it. docs/architecture.md lists the sub-packages in their order."""
