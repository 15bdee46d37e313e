"""From equations to compiled functions and their derivatives."""
