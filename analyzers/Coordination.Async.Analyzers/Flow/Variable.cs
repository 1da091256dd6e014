using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace Coordination.Async.Analyzers;

/// <summary>A local or a parameter, with every place where its member reads or writes it.</summary>
internal sealed class Variable
{
    private readonly List<IOperation> _changes;

    public Variable(ISymbol symbol, IOperation anywhereInMember)
    {
        var references = anywhereInMember.Root().Descendants().Where(operation => SymbolEqualityComparer.Default.Equals(SymbolOf(operation), symbol)).ToList();
        Reads = [.. references.Where(reference => !IsOverwritten(reference))];
        _changes = [.. references.Where(IsChanged)];
        Changes = _changes.Count;
    }

    public IReadOnlyList<IOperation> Reads { get; }

    /// <summary>How many places give it a value, apart from its initializer.</summary>
    public int Changes { get; private set; }

    /// <summary>Its declaration, if the value was put in it there.</summary>
    public IVariableDeclaratorOperation? Declarator { get; private set; }

    /// <summary>The <c>using</c> statement or declaration that declares it.</summary>
    public IOperation? Using => Declarator?.Parent?.Parent?.Parent is (IUsingOperation or IUsingDeclarationOperation) and var owner ? owner : null;

    /// <summary>The local in which the value is stored, if that is all that happens to it.</summary>
    public static Variable? Storing(IOperation value)
    {
        switch (value.Outermost().Parent)
        {
            case IVariableInitializerOperation { Parent: IVariableDeclaratorOperation declarator }:
                return new Variable(declarator.Symbol, value) { Declarator = declarator };
            case ISimpleAssignmentOperation { Target: ILocalReferenceOperation { Local.IsRef: false } target, Parent: IExpressionStatementOperation }:
                var variable = new Variable(target.Local, value);
                if (target.Local.DeclaringSyntaxReferences.FirstOrDefault()?.GetSyntax() is VariableDeclaratorSyntax { Initializer: null })
                {
                    // This assignment stands in for the initializer.
                    variable.Changes--;
                }

                return variable;
            default:
                return null;
        }
    }

    /// <summary>The local, parameter, field or property that the operation names.</summary>
    public static ISymbol? SymbolOf(IOperation operation) => operation switch
    {
        ILocalReferenceOperation local => local.Local,
        IParameterReferenceOperation parameter => parameter.Parameter,
        IMemberReferenceOperation member => member.Member,
        _ => null,
    };

    /// <summary>Whether a lambda or a local function other than that of <paramref name="read"/> gives it a value.</summary>
    public bool IsChangedByAnotherFunction(IOperation read) => _changes.Any(change => change.Function() != read.Function());

    private static bool IsOverwritten(IOperation reference) => reference.Parent switch
    {
        ISimpleAssignmentOperation assignment => assignment.Target == reference,
        IArgumentOperation argument => argument.Parameter?.RefKind == RefKind.Out,
        var parent => parent is IDeclarationExpressionOperation,
    };

    private static bool IsChanged(IOperation reference) => reference.Parent switch
    {
        IAssignmentOperation assignment => assignment.Target == reference,
        IArgumentOperation argument => argument.Parameter?.RefKind is RefKind.Out or RefKind.Ref,
        ITupleOperation tuple => IsChanged(tuple),
        IMemberReferenceOperation part when reference.Type is { IsValueType: true } => IsChanged(part),
        IInvocationOperation call => reference.Type is { IsValueType: true, IsReadOnly: false } && call.TargetMethod is { ReturnsVoid: true, IsReadOnly: false },
        var parent => parent is IIncrementOrDecrementOperation,
    };
}
