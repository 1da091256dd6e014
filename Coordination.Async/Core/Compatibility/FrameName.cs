using System.Diagnostics;

namespace Coordination.Async;

/// <summary>The names in one stack frame. They are text, so keeping them keeps no assembly loaded.</summary>
/// <param name="Assembly">The assembly's full name.</param>
/// <param name="Type">The type's full name, with a plus sign before each nested type.</param>
/// <param name="Method">The method's name, as the compiler made it.</param>
internal readonly record struct FrameName(string Assembly, string Type, string Method)
{
#if NET
    /// <summary>Null for a method that has no type, such as a dynamic one. It also works under native AOT.</summary>
    public static FrameName? Of(StackFrame frame) =>
        DiagnosticMethodInfo.Create(frame) is { DeclaringAssemblyName: { } assembly, DeclaringTypeName: { } type } method ? new(assembly, type, method.Name) : null;
#else
    /// <summary>Null for a method that has no type, such as a dynamic one.</summary>
    public static FrameName? Of(StackFrame frame) =>
        frame.GetMethod() is { DeclaringType: { FullName: { } name } type } method ? new(type.Assembly.FullName, name, method.Name) : null;
#endif
}
