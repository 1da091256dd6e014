namespace Coordination.Async.Tests;

/// <summary>Keys are users' text. Timeouts and reports name them, and they stay text there.</summary>
public sealed class KeyTextTests : TrackingFixture
{
    private static readonly TestCaseData[] Keys =
    [
        new TestCaseData("order 7", "'order 7'").SetArgDisplayNames("plain"),
        new TestCaseData("a\r\nwarn: forged\u001b[31m\u2028\u202e", @"'a\u000d\u000awarn: forged\u001b[31m\u2028\u202e'").SetArgDisplayNames("controls"),
        new TestCaseData("x': 0 waiting {0}", @"'x\u0027: 0 waiting {0}'").SetArgDisplayNames("quote"),
        new TestCaseData(new string('k', 199) + "😀tail", $"'{new string('k', 199)}'...").SetArgDisplayNames("long"),
        new TestCaseData(new Unprintable(), "'a Unprintable whose ToString threw PlantedException'").SetArgDisplayNames("throws"),
    ];

    [TestCaseSource(nameof(Keys))]
    public async Task A_timeout_and_a_report_name_the_key_on_one_line(object key, string text)
    {
        var keys = new KeyedLock<object>(options: Options);
        using var held = keys.LockAsync(key).Now();
        var wait = keys.LockAsync(key, Minute).AsTask();
        Report.Split('\n')[0].Should().Be($"KeyedLock '{Name}', key {text}: 1 waiting, longest 0 s");

        Clock.Advance(Minute);

        (await Throws<TimeoutException>(wait)).Message.Should().Be($"The wait on KeyedLock '{Name}' for key {text} timed out.");
    }

    [Test]
    public async Task Every_keyed_wait_names_its_key_with_tracking_off()
    {
        CoordinationDiagnostics.TrackHolders = false;
        var keys = new KeyedLock<int>();
        using var held = keys.LockAllAsync(Enumerable.Range(1, 9)).Now();

        Throws<TimeoutException>(() => keys.Lock(7, Tick)).Message.Should().Contain("for key '7'");
        (await Message(keys.LockAsync(7, TimeSpan.Zero))).Should().Contain("for key '7'");
        (await Message(keys.LockAllAsync([0, 2, 3], TimeSpan.Zero))).Should().Contain("for keys '2', '3' timed");
        (await Message(keys.LockAllAsync(Enumerable.Range(0, 20), TimeSpan.Zero))).Should().Contain("'5' and 4 more timed");
        (await Message(new KeyedQueue<int, int>().TakeAsync(7, TimeSpan.Zero))).Should().Contain("for key '7'");
        (await Message(new SingleFlight<int, int>().RunAsync(7, (_, _) => Task.FromResult(0), TimeSpan.Zero))).Should().Contain("for key '7'");

        static async Task<string> Message<T>(ValueTask<T> wait) => (await Throws<TimeoutException>(wait.AsTask())).Message;
    }

    [Test]
    public async Task A_keys_ToString_may_use_the_lock()
    {
        var (keys, key) = (new KeyedLock<object>(options: Options), new Unprintable());
        key.Print = () => $"{keys.TryLock("other", out var other)}{Release(other)}";
        using var held = keys.LockAsync(key).Now();

        (await Throws<TimeoutException>(keys.LockAsync(key, TimeSpan.Zero).AsTask())).Message.Should().Contain("for key 'True'");

        static string Release(LockHandle handle)
        {
            handle.Dispose();
            return "";
        }
    }

    private sealed class Unprintable
    {
        public Func<string> Print { get; set; } = () => throw new PlantedException();

        public override string ToString() => Print();
    }
}
