using Bank;
using Coordination.Async.Testing;

public class SimulatedTests
{
    // Enough runs for the JIT compiler to optimize the code on the way.
    [Test]
    public void A_minute_takes_no_time() => RuntimeSimulation.Explore(
        async _ => Check.That(await Task.Run(() => new Account().WithdrawAsync(1)) == TimeSpan.FromMinutes(1), "The stopwatch is on real time."),
        runs: 5000);

    [Test]
    public void The_overdraft_is_found_with_its_line_and_replays()
    {
        var found = Failure(() => RuntimeSimulation.Explore(WithdrawTwiceAsync));
        Check.That(found.Message.Contains("1 switch is enough") && found.Message.Contains("Account.cs:line 15, and task"), found.Message);
        Check.That(Failure(() => RuntimeSimulation.Run(WithdrawTwiceAsync, found.Seed)).Message == found.Message, "The seed did not replay.");
    }

    private static async Task WithdrawTwiceAsync(Simulation sim)
    {
        var account = new Account();
        await Task.WhenAll(Task.Run(() => account.WithdrawAsync(100)), Task.Run(() => account.WithdrawAsync(100)));
        Check.That(account.Balance == 0, "Overdrawn.");
    }

    private static SimulationException Failure(Action run)
    {
        try
        {
            run();
        }
        catch (SimulationException failure)
        {
            return failure;
        }

        throw new InvalidOperationException("It passed.");
    }
}

public class RealTimeTests
{
    [Test]
    public async Task Other_tests_stay_on_real_time()
    {
        await Task.Delay(10);
        Check.That(DateTime.UtcNow.Year > 2000, "The date is virtual.");
    }
}

internal static class Check
{
    public static void That(bool holds, string otherwise) => _ = holds ? true : throw new InvalidOperationException(otherwise);
}
