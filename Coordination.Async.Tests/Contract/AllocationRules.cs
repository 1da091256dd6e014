namespace Coordination.Async.Tests;

/// <summary>Rule 7: a warm wait allocates nothing, with a token and a timeout on the system's clock.</summary>
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachWithNoClassResult))]
[TestFixtureSource(typeof(Scenes), nameof(Scenes.EachWithNoOptionsOrClassResult))]
public sealed class AllocationRules(string name, Form form) : ContractFixture(name, form)
{
    private const int Waits = 2_000;

    [Test]
    public void A_parked_wait_allocates_nothing([Values] bool awaited)
    {
        var scene = Scenes.Make(SceneName, TimeProvider.System);
        var wait = scene.Prepare(Form);
        var resumed = new ManualResetEventSlim();
        Action resume = resumed.Set;

        Budget.BytesForEach(Waits, () =>
        {
            wait.Start(TimeSpan.FromHours(1), Cancellation.Token);
            if (awaited)
            {
                resumed.Reset();
                wait.OnCompleted(resume);
            }

            scene.Serve();
            return (!awaited || resumed.Wait(Deadline)) && wait.Poll();
        }).Should().Be(0);
    }
}
