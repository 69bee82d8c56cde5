<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Ball" guid="ball" generationTool="Another tool"
                     numberOfEventIndicators="1">
  <ModelExchange modelIdentifier="ball"/>
  <CoSimulation modelIdentifier="ball" canHandleVariableCommunicationStepSize="true"
                canBeInstantiatedOnlyOncePerProcess="true"/>
  <UnitDefinitions><Unit name="m"/></UnitDefinitions>
  <TypeDefinitions><SimpleType name="Height"><Real unit="m" min="0"/></SimpleType></TypeDefinitions>
  <ModelVariables>
    <ScalarVariable name="h" valueReference="1" causality="output" initial="exact"><Real start="1" declaredType="Height"/></ScalarVariable>
    <ScalarVariable name="v" valueReference="2" initial="exact"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="der(h)" valueReference="3"><Real derivative="1"/></ScalarVariable>
    <ScalarVariable name="der(v)" valueReference="4"><Real derivative="2"/></ScalarVariable>
    <ScalarVariable name="g" valueReference="5" causality="parameter" variability="fixed"><Real start="10"/></ScalarVariable>
    <ScalarVariable name="thrust" valueReference="6" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="ticks" valueReference="7" variability="discrete"><Integer/></ScalarVariable>
    <ScalarVariable name="height" valueReference="1"><Real/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="1"/></Outputs>
    <Derivatives><Unknown index="3"/><Unknown index="4"/></Derivatives>
  </ModelStructure>
</fmiModelDescription>
