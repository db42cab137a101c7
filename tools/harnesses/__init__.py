"""What tests and benchmarks run on: interpreters, an emulator, a browser, fuzzers."""
