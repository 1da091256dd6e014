namespace Coordination.Async.Testing;

/// <summary>Where one of a run's threads waits for its turn. The patches are off meanwhile, as this waiting is real.</summary>
internal sealed class Seat
{
    // Guarded by this object's monitor.
    private bool _hasTurn;
    private Func<bool>? _question;
    private bool _answer;

    public int BlocksAfterEnd { get; set; }

    public void Wake() => Really(() =>
    {
        _hasTurn = true;
        Monitor.PulseAll(this);
    });

    public void Wait() => Really(() =>
    {
        while (!_hasTurn)
        {
            if (_question is { } question)
            {
                (_answer, _question) = (question(), null);
                Monitor.PulseAll(this);
            }

            Monitor.Wait(this);
        }

        _hasTurn = false;
    });

    /// <summary>Has the thread that waits here answer something that only it can know.</summary>
    public bool Ask(Func<bool> question)
    {
        Really(() =>
        {
            _question = question;
            Monitor.PulseAll(this);
            while (_question is not null)
            {
                Monitor.Wait(this);
            }
        });
        return _answer;
    }

    private void Really(Action underMonitor) => ThisThread.Outside(() =>
    {
        lock (this)
        {
            underMonitor();
        }
    });
}
