"""The loops that make an outlook's members, as flows ``(day, member, cell)``."""
