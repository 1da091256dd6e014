namespace Coordination.Async.Tests;

/// <summary>One form of one wait, on a fresh primitive and a fake clock.</summary>
public abstract class ContractFixture
{
    protected ContractFixture(string name, Form form)
    {
        (SceneName, Form) = (name, form);
        Scene = Scenes.Make(name, Clock);
    }

    protected string SceneName { get; }

    protected Form Form { get; }

    protected FakeTimeProvider Clock { get; } = new();

    protected CancellationTokenSource Cancellation { get; } = new();

    protected Scene Scene { get; }

    protected Pending Start() => Scene.Start(Form);

    protected Pending StartCancellable() => Scene.Start(Form, Cancellation.Token);

    /// <summary>Shows that the primitive is where it began: a wait parks, and one offer serves it.</summary>
    protected async Task ShouldStillWork(Scene scene = null)
    {
        scene ??= Scene;
        Until(() => scene.WaiterCount() == 0);
        var wait = scene.Start(Form);
        wait.IsCompleted.Should().BeFalse("nothing is on offer");
        scene.Serve();
        (await wait.Await().Soon()).Should().BeTrue();
    }

    /// <summary>Consumes a wait. False if it was cancelled, or timed out in the way that its form does.</summary>
    protected bool WasServed(Pending wait)
    {
        var isCancelled = wait.IsCanceled;
        try
        {
            var isServed = wait.Finish();
            return isServed || Form == Form.Try ? isServed : throw new InvalidOperationException("The wait gave a wrong result.");
        }
        catch (OperationCanceledException) when (isCancelled)
        {
            return false;
        }
        catch (TimeoutException) when (Form == Form.Timed)
        {
            return false;
        }
    }

    /// <summary>Ends the waits from <see cref="StartCancellable"/>: by their timeout or, as the plain form has none, by their token.</summary>
    protected void GiveUp()
    {
        var waiting = Scene.WaiterCount();
        Clock.Advance(Minute);
        if (Form == Form.Plain)
        {
            Scene.WaiterCount().Should().Be(waiting, "the plain form never times out");
            Cancellation.Cancel();
        }
    }

    protected async Task ShouldTimeOut(Task<bool> result)
    {
        if (Form == Form.Try)
        {
            (await result.Soon()).Should().BeFalse();
        }
        else
        {
            (await Throws<TimeoutException>(result)).Message.Should().Contain(Scenes.Name);
        }
    }
}
