"""What the models share. Importing this switches JAX to 64-bit floats."""

import jax

jax.config.update("jax_enable_x64", True)
# Each worker waits for its own result, so handing the call to another thread only costs time.
jax.config.update("jax_cpu_enable_async_dispatch", False)
