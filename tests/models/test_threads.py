from contextlib import suppress

from threadpoolctl import threadpool_info, threadpool_limits

from apmode.models import threads


def counts():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_threads_come_back_after_an_error():
    threads._libraries.cache_clear()  # Earlier tests may have loaded more libraries.
    with threadpool_limits(2, "blas"):
        before = counts()
        with suppress(KeyError), threads.one_thread():
            assert counts() <= {1}
            raise KeyError
        assert counts() == before
