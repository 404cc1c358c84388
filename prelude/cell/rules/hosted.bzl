"""A macro's tests and doctests, which run on the host whatever platform they are asked for."""

_HostedInfo = provider(fields = {"providers": provider_field(list[Provider])})

HOSTED_ATTRS = {"is_hosted": attrs.bool(default = False)}

def held_back(ctx: AnalysisContext, providers: list[Provider], kept: list[Provider]) -> list[Provider]:
    """A hosted target shows only `kept`, so that `//...` neither builds nor runs it for another platform."""
    return kept + [_HostedInfo(providers = providers)] if ctx.attrs.is_hosted else providers

def _on_host_impl(ctx: AnalysisContext) -> list[Provider]:
    return ctx.attrs.actual[_HostedInfo].providers

cargo_on_host = rule(impl = _on_host_impl, attrs = {"actual": attrs.exec_dep(providers = [_HostedInfo])})
