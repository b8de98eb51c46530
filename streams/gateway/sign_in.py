"""Finding out who sent a request: by a token, or by the word of a company's proxy."""

from hmac import compare_digest

from aiohttp import web

from parline.schemas.errors import BadInput, Unavailable, shown
from parline.streams.gateway.config import GatewayConfig, SignInProxy
from parline.streams.gateway.users import NOBODY, Unauthorized, User, folded
from parline.streams.gateway.users_file import Account, UsersFile, checked_name, hashed

PROXY_SECRET_HEADER = "X-Parline-Proxy-Secret"


class SignIn:
    def __init__(self, gateway: GatewayConfig) -> None:
        self._token, self._proxy = gateway.token, gateway.proxy
        self.file = UsersFile(gateway.users) if gateway.users else None

    def user_of(self, request: web.BaseRequest) -> User:
        """Nobody if the request does not say who sent it. It raises if what the request says cannot be believed."""
        if (token := bearer_token(request)) is not None:
            return self._holder_of(token)
        if self._proxy and PROXY_SECRET_HEADER in request.headers:
            return self._named_by(self._proxy, request)
        return NOBODY

    def refresh(self) -> int:
        """Read the users file again, and say how many times it has changed."""
        if self.file:
            self.file.refresh()
        return self.file.changes if self.file else 0

    def _holder_of(self, token: str) -> User:
        if token and _same(token, self._token):
            return User(role="operator", others=self.file.names if self.file else None)
        if (file := self._sound_file()) and (account := file.by_hash.get(hashed(token))):
            return _user(account)
        raise Unauthorized("this token is not one of the service's; check that it was copied whole, or ask for another")

    def _named_by(self, proxy: SignInProxy, request: web.BaseRequest) -> User:
        if not _same(request.headers[PROXY_SECRET_HEADER], proxy.secret):
            raise Unauthorized(
                f"{PROXY_SECRET_HEADER} is wrong; have the proxy send the service's PARLINE_PROXY_SECRET"
            )
        names = request.headers.getall(proxy.header, [])
        if len(names) > 1:
            raise Unauthorized(f"{proxy.header} is given twice; have the proxy replace it, and not add to it")
        if not any(names):
            return NOBODY
        try:
            name = checked_name(names[0])
        except BadInput as error:
            raise Unauthorized(f"{proxy.header}: {error}") from None
        file = self._sound_file()
        account = file.accounts.get(folded(name)) if file else None
        return _user(account) if account else User(name, "viewer")

    def _sound_file(self) -> UsersFile | None:
        if self.file and self.file.fault:
            raise Unavailable("the users file cannot be read, so no named user can sign in; the service's log says why")
        return self.file


def bearer_token(request: web.BaseRequest) -> str | None:
    """Any other scheme, such as Basic, was for a proxy."""
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def _user(account: Account) -> User:
    if account.revoked:
        raise Unauthorized(f"{shown(account.name)} has been revoked; ask whoever keeps the users file to add you again")
    return User(account.name, account.role)


def _same(given: str, secret: str) -> bool:
    return compare_digest(given.encode(errors="surrogatepass"), secret.encode(errors="surrogatepass"))
