"""The data that methods take and return. Points and directions are world RAS+ millimetres."""
