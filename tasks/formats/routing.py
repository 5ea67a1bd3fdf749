"""How a request leaves this machine: the proxy and the certificates that the environment names.

httpx can read these variables itself, but it ignores address ranges in NO_PROXY and fails on IPv6 entries there.
"""

import ipaddress
import os
import re
import ssl
import urllib.request
from contextlib import suppress

import httpx


class BadSetting(Exception):
    """The message names the variable, and never its value: a proxy's URL may hold a password."""


def transport(url: httpx.URL) -> httpx.HTTPTransport:
    """Only what applies to this URL is looked at, so that a setting for other programs cannot get in the way."""
    proxies = urllib.request.getproxies()
    kind = next((kind for kind in (url.scheme, "all") if proxies.get(kind)), None)
    if kind is None or _is_exempt(url, proxies.get("no", "")):
        return httpx.HTTPTransport(verify=_trusted(url.scheme == "https"), trust_env=False)
    address = proxies[kind] if "://" in proxies[kind] else f"http://{proxies[kind]}"
    try:
        proxy = httpx.Proxy(re.sub(r"^socks://", "socks5://", address))
    except (ValueError, httpx.InvalidURL):
        raise BadSetting(f"{kind.upper()}_PROXY is no URL of an http, https or socks5 proxy") from None
    return ProxyTransport(f"{kind.upper()}_PROXY", proxy, _trusted("https" in (url.scheme, proxy.url.scheme)))


class ProxyTransport(httpx.HTTPTransport):
    """Blames the proxy, and not the server, for what goes wrong on the way to the proxy."""

    def __init__(self, variable: str, proxy: httpx.Proxy, trusted: ssl.SSLContext) -> None:
        super().__init__(verify=trusted, proxy=proxy, trust_env=False)
        self._variable = variable

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        from socksio import SOCKSError

        try:
            return super().handle_request(request)
        except (httpx.ConnectError, httpx.ProxyError, SOCKSError) as error:
            raise httpx.ConnectError(f"through the proxy of {self._variable}: {error}") from None


def _is_exempt(url: httpx.URL, no_proxy: str) -> bool:
    """NO_PROXY lists hosts, domains, addresses and ranges of either IP version, or `*`."""
    port = url.port or {"http": 80, "https": 443}[url.scheme]
    for entry in re.findall(r"[^\s,]+", no_proxy.lower()):
        name = entry.split("://")[-1].removesuffix(f":{port}").replace("[", "").replace("]", "").lstrip("*.")
        with suppress(ValueError):
            if ipaddress.ip_address(url.host) in ipaddress.ip_network(name, strict=False):
                return True
        if entry == "*" or name == url.host or (name and url.host.endswith(f".{name}")):
            return True
    return False


def _trusted(is_needed: bool) -> ssl.SSLContext:
    if not is_needed:
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    folder = None if os.environ.get("SSL_CERT_FILE") else os.environ.get("SSL_CERT_DIR")
    if folder and not any(map(os.path.isdir, folder.split(os.pathsep))):
        raise BadSetting(f"SSL_CERT_DIR names {folder}, which is no folder")
    try:
        return httpx.create_ssl_context()
    except OSError as error:
        cause = "holds no certificate" if isinstance(error, ssl.SSLError) else f"cannot be read: {error.strerror}"
        raise BadSetting(f"SSL_CERT_FILE names {os.environ.get('SSL_CERT_FILE')}, which {cause}") from None
