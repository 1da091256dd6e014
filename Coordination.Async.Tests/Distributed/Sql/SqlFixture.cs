using System.Data.Common;
using System.Globalization;
using Coordination.Async.Hosting;

namespace Coordination.Async.Tests.Distributed;

/// <summary>What the tests of SQLite and PostgreSQL share.</summary>
public abstract class SqlFixture(string backEnd) : NodeFixture(backEnd)
{
    /// <summary>For a test that waits for a lease to end.</summary>
    protected static readonly TimeSpan ShortLease = TimeSpan.FromSeconds(3);

    protected static async Task<string> ErrorOf(Task call) => (await call.Soon().Awaiting(it => it).Should().ThrowAsync<DbException>()).Which.Message;

    protected static async Task<List<T>> Drain<T>(SharedQueue<T> queue)
    {
        var items = new List<T>();
        while (await queue.TryTakeAsync("k", TimeSpan.Zero).Soon() is { } delivery)
        {
            items.Add(delivery.Item);
            await delivery.CompleteAsync().Soon();
        }

        return items;
    }

    /// <summary>Reads a writer's output until it has acknowledged so many writes, or has ended. Gives the last number, and any error.</summary>
    protected static async Task<(int Acknowledged, string Error)> ReadWriter(Victim writer, int until = int.MaxValue, int acknowledged = 0)
    {
        while (acknowledged < until && await writer.ReadLineAsync() is { } line)
        {
            if (!int.TryParse(line, CultureInfo.InvariantCulture, out var number))
            {
                return (acknowledged, line);
            }

            acknowledged = number;
        }

        return (acknowledged, null);
    }

    /// <summary>Each write that a writer had acknowledged is there once and whole, and at most the next one besides.</summary>
    protected static async Task ShouldHaveWrites(Coordinator node, int acknowledged)
    {
        var items = await Drain(node.GetQueue<string>("q"));
        items.Count.Should().BeInRange(acknowledged, acknowledged + 1);
        items.Should().Equal(Enumerable.Range(1, items.Count).Select(number => $"{number}".PadRight(number % 4 * 10_000)));
        var count = await node.GetValue<int>("v").GetAsync().Soon();
        count.Value.Should().BeInRange(acknowledged, items.Count).And.Be((int)count.Version);
    }
}
