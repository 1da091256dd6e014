using Samples;

namespace Coordination.Async.Tests;

/// <summary>The check of <c>--urls</c> alone. Nothing here listens.</summary>
public sealed class WebSampleTests
{
    [Test]
    public void A_mistyped_port_is_refused([Values("http://127.0.0.1:50o0", "http://[::1]:x", "http://127.0.0.1:0;http://localhost:")] string urls) =>
        Throws<UsageException>(() => WebSample.CheckUrls(urls)).Message.Should().Contain("is not an address");

    [Test]
    public void The_forms_that_Kestrel_knows_are_accepted([Values("", "http://localhost", "https://[::1]:5000/", "http://*:0;http://+:1;", "http://unix:/tmp/a.sock")] string urls) =>
        WebSample.CheckUrls(urls);
}
