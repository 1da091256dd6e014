namespace Coordination.Async.Stores;

/// <summary>The commands that wait to be sent. Urgent ones pass the others, and each kind keeps its order.</summary>
internal sealed class CommandQueue
{
    // For each lane. It keeps a transaction short, and with it the time between two renewals.
    private const int MostCommands = 256;

    private readonly Lock _sync = new();

    // Guarded by _sync.
    private readonly LinkedList<Command> _urgent = [];
    private readonly LinkedList<Command> _ordinary = [];
    private bool _isClosed;

    public bool IsEmpty
    {
        get
        {
            lock (_sync)
            {
                return _urgent.Count + _ordinary.Count == 0;
            }
        }
    }

    public bool HasWrites
    {
        get
        {
            lock (_sync)
            {
                return _urgent.Concat(_ordinary).Any(static command => !command.OnlyReads && !command.IsOver);
            }
        }
    }

    /// <summary>False once the queue is closed.</summary>
    public bool TryAdd(Command command)
    {
        lock (_sync)
        {
            return !_isClosed && LaneOf(command).AddLast(command) is not null;
        }
    }

    /// <summary>Makes commands that were taken the first to go again.</summary>
    public void PutBack(IEnumerable<Command> commands)
    {
        lock (_sync)
        {
            foreach (var command in commands.OrderBy(static command => command.CreatedAt).Reverse())
            {
                LaneOf(command).AddFirst(command);
            }
        }
    }

    /// <summary>Takes the commands of one batch, in the order that <see cref="Batch"/> asks for. Those of one address keep theirs.</summary>
    public List<Command> Take(bool readsOnly)
    {
        var taken = new List<Command>();
        lock (_sync)
        {
            TakeFrom(_urgent);
            TakeFrom(_ordinary);
        }

        return taken.Count < 2 ? taken : [.. taken.OrderBy(static command => ((short)command.Verb / 10, command.Address.Hint))];

        void TakeFrom(LinkedList<Command> lane)
        {
            var (most, bytes, isBehindWait, passed) = (taken.Count + MostCommands, 0, false, new List<UInt128>());
            for (var place = lane.First; place is not null && taken.Count < most && bytes < Batch.MostBytes && (readsOnly || passed.Count < MostCommands);)
            {
                (var command, var own, place) = (place.Value, place, place.Next);
                if (command.IsOver)
                {
                    lane.Remove(own);
                }
                else if (command.OnlyReads ? !passed.Contains(command.Address.Id) : !readsOnly && !isBehindWait)
                {
                    lane.Remove(own);
                    taken.Add(command);
                    (bytes, isBehindWait) = (bytes + command.Payload.Length, isBehindWait || command.StartsWait);
                }
                else if (!readsOnly)
                {
                    passed.Add(command.Address.Id);
                }
            }
        }
    }

    /// <summary>Removes those that match, and those that are over.</summary>
    public List<Command> Remove(Func<Command, bool> matches, bool closes = false)
    {
        var removed = new List<Command>();
        lock (_sync)
        {
            _isClosed |= closes;
            foreach (var lane in (LinkedList<Command>[])[_urgent, _ordinary])
            {
                for (var place = lane.First; place is not null;)
                {
                    (var own, place) = (place, place.Next);
                    if (own.Value.IsOver || matches(own.Value))
                    {
                        lane.Remove(own);
                        removed.Add(own.Value);
                    }
                }
            }
        }

        return removed;
    }

    private LinkedList<Command> LaneOf(Command command) => command.IsUrgent ? _urgent : _ordinary;
}
