from contextlib import ExitStack

import pytest

from tests.support.service import Broker, Rig, Served, Subscriber, Webhook


class Site:
    """Makes the parts of a test, and ends them in the reverse order."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack

    def rig(self, name="a", **options):
        rig = Rig(self.folder / name, **options)
        self._stack.callback(rig.close)
        return rig

    def service(self, more="", *, sync=False, env=None, top=""):
        """One recorder, `a`; `more` goes on in its table."""
        settings = f'{top}[clock]\nsync = {str(sync).lower()}\n[[recorder]]\nport = "a"\n{more}'
        served = Served(self.folder, settings, env)
        self._stack.callback(served.kill)
        return served

    def broker(self):
        broker = Broker(self.folder)
        self._stack.callback(broker.stop)
        return broker.start()

    def webhook(self, status=200):
        webhook = Webhook(status)
        self._stack.callback(webhook.close)
        return webhook

    def subscriber(self, broker, name="controller"):
        subscriber = Subscriber(broker, name)
        self._stack.callback(subscriber.close)
        return subscriber


@pytest.fixture
def site(tmp_path):
    with ExitStack() as stack:
        yield Site(tmp_path, stack)


@pytest.fixture(scope="module")
def shared_site(tmp_path_factory):
    with ExitStack() as stack:
        yield Site(tmp_path_factory.mktemp("site"), stack)
