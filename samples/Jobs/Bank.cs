using System.Collections.Concurrent;
using Coordination.Async;

namespace Jobs;

internal sealed record Transfer(string From, string To, int Amount);

/// <summary>Accounts that start with 100 each. Transfers in opposite directions cannot deadlock, as each takes both its locks in one call.</summary>
internal sealed class Bank(Journal journal)
{
    public static readonly string[] Names = ["alice", "bob", "carol", "dave"];

    private readonly KeyedLock<string> _locks = new();
    private readonly ConcurrentDictionary<string, int> _balances = new(Names.ToDictionary(name => name, _ => 100));

    public async Task<bool> TryTransferAsync(Transfer transfer, CancellationToken token)
    {
        var (from, to, amount) = transfer;
        using var held = await _locks.LockAllAsync([from, to], token);
        if (_balances[from] < amount)
        {
            return false;
        }

        await journal.RecordAsync($"{from} paid {to} {amount}");
        (_balances[from], _balances[to]) = (_balances[from] - amount, _balances[to] + amount);
        return true;
    }

    public async Task<Dictionary<string, int>> ReadAsync(CancellationToken token)
    {
        using var held = await _locks.LockAllAsync(Names, token);
        return Names.ToDictionary(name => name, name => _balances[name]);
    }
}
