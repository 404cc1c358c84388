"""What generated files call. Nothing else in this cell is meant to be loaded."""

load("@buckal//macros:data.bzl", "alone", "archive", "folder", "profile", "target", "when")
load("@buckal//macros:package.bzl", "package")
load("@buckal//macros:settings.bzl", "settings")
load("@buckal//macros:sources.bzl", "checkout", "files")
load("@buckal//macros:toolchains.bzl", "toolchains")
load("@buckal//macros:workspace.bzl", "aliases", "workspace")

cargo = struct(
    aliases = aliases,
    alone = alone,
    archive = archive,
    checkout = checkout,
    files = files,
    folder = folder,
    package = package,
    profile = profile,
    settings = settings,
    target = target,
    toolchains = toolchains,
    when = when,
    workspace = workspace,
)
