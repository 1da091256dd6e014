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
    protected async Task ShouldStillWork()
    {
        Until(() => Scene.WaiterCount() == 0);
        var wait = Start();
        wait.IsCompleted.Should().BeFalse("nothing is on offer");
        Scene.Serve();
        (await wait.Await().Soon()).Should().BeTrue();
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
