<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="Ball" instantiationToken="ball"
                     generationTool="Another tool">
  <ModelExchange modelIdentifier="ball"/>
  <CoSimulation modelIdentifier="ball" canHandleVariableCommunicationStepSize="true"/>
  <UnitDefinitions><Unit name="m"/></UnitDefinitions>
  <TypeDefinitions><Float64Type name="Height" unit="m" min="0"/></TypeDefinitions>
  <ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent"/>
    <Float64 name="h" valueReference="1" causality="output" initial="exact" start="1" declaredType="Height"><Alias name="height"/></Float64>
    <Float64 name="v" valueReference="2" initial="exact" start="0"/>
    <Float64 name="der(h)" valueReference="3" derivative="1"/>
    <Float64 name="der(v)" valueReference="4" derivative="2"/>
    <Float64 name="g" valueReference="5" causality="parameter" variability="fixed" start="10"/>
    <Float64 name="thrust" valueReference="6" causality="input" start="0"/>
    <UInt8 name="ticks" valueReference="7"/>
    <Float64 name="weights" valueReference="8" causality="parameter" variability="fixed" start="3 4"><Dimension start="2"/></Float64>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="1"/>
    <ContinuousStateDerivative valueReference="3"/>
    <ContinuousStateDerivative valueReference="4"/>
  </ModelStructure>
</fmiModelDescription>
