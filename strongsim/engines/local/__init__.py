"""The local engine: the kernels in one process, on every core, without a JVM."""
