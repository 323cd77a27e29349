"""The classes that users hold. Each is a thin shell over the plain values of the packages below."""
