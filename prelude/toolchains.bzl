load("@buckal//:defs.bzl", "cargo")

cargo.toolchains()
